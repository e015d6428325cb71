"""Two Mosquittos, of which the near one links to the far one."""

import pytest

from tests.support.brokers import Listener, Mosquitto
from tests.support.counter import COUNTER
from tests.support.plant import BASE
from tests.support.tools import require

RESULT, COMMAND = f"{BASE}/counter/result", f"{BASE}/counter/set/limit"


@pytest.fixture
def far(mosquitto_plant, stack):
    folder = mosquitto_plant.folder / "far"
    folder.mkdir()
    far = Mosquitto(require("mosquitto"), folder)
    stack.callback(far.stop)
    far.start()
    mosquitto_plant.broker.restart(
        f"allow_anonymous true\nconnection far\naddress 127.0.0.1:{far.port}\n"
        "remote_clientid near\nrestart_timeout 1 2\ncleansession true\ntopic twinwire/# both 1"
    )
    return far


def test_a_retained_command_on_the_far_broker_is_never_carried_out(mosquitto_plant, far, stack):
    plant = mosquitto_plant.start(COUNTER)
    remote = Listener(far.port)
    stack.callback(remote.close)
    remote.wait(f"{BASE}/counter/availability", "online")
    remote.publish(COMMAND, "7", retain=True)
    plant.mqtt.wait(RESULT)

    since = len(plant.mqtt.messages)
    Listener(far.port, client_id="near").close()  # The far broker drops the link for its namesake.
    plant.mqtt.wait(RESULT, since=since)
    assert {result["status"] for result in plant.mqtt.all(RESULT)} == {"rejected"}
    assert "retained" in plant.mqtt.last(RESULT)["error"]
    assert 6 not in [frame[1] for frame in plant.requests]

    remote.publish(COMMAND, "8")
    assert plant.mqtt.wait(RESULT, lambda result: result["requested"] == 8)["status"] == "ok"
