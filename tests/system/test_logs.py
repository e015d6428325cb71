import logging
import subprocess
import sys

from twinwire.system.logs import Lines


def test_a_message_stays_one_line_whatever_it_holds():
    record = logging.makeLogRecord({"levelno": logging.ERROR, "msg": "窑 a\n<0>b\x1b[2J\u2028"})
    assert Lines(journal=True).format(record) == "<3>窑 a\\n<0>b\\x1b[2J\\u2028"


def test_a_reader_that_stalls_does_not_stall_the_logging_thread():
    script = (
        "import logging, twinwire.system.logs as logs; logs.set_up(logging.INFO, background=True)\n"
        "for n in range(5000): logging.info('x' * 500)\n"
        "print('done', flush=True)"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as process:
        assert process.stdout.readline() == b"done\n"
        process.kill()
