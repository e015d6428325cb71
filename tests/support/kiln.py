"""A stopped Yudian with a hot program, and a cool one to write over it."""

KILN = """
[devices.kiln]
bus = "line"
driver = "yudian"
address = 1
writable = true
"""


def program(*setpoints):
    return {"segments": [{"setpoint": each, "time": 10 + len(setpoints)} for each in setpoints]}


def program_words(document):
    segments = document["segments"]
    words = [10 * each[key] for each in segments for key in ("setpoint", "time")]
    return dict(enumerate(words, 80)) | {43: len(segments)}


COOL = program(25, 150)
HOT_WORDS = program_words(program(20, 600, 1200, 1200)) | {27: 1, 31: 13000}
