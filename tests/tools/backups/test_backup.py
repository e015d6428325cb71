from decimal import Decimal

import pytest

from twinwire.tools.backups.settings import BackupError


def test_a_backup_holds_settings_and_program_and_only_reads(oven):
    source = oven({43: 1, 80: 1005, 81: 300}, running=True)
    backup = source.take()
    assert (backup.driver, backup.model, backup.unread) == ("yudian", "AI-719P", ())
    assert backup.settings["setpoint"] == Decimal("180.0")
    assert backup.settings["program"]["segments"] == [{"setpoint": Decimal("100.5"), "time": 30}]
    never = {"run_state", "address", "auto_tune", "auto_manual", "segment", "field_parameter_1"}
    assert never <= source.device.points.keys() - backup.settings.keys()
    assert source.instrument.writes == []


def test_a_point_that_the_config_hides_is_saved_all_the_same(oven):
    assert "integral_time" in oven(options="points.integral_time.hidden = true").take().settings


def test_a_setting_without_a_valid_value_is_named_in_the_file(oven):
    text = oven({6: 99}).backup()
    assert 'unread = ["control_mode"]' in text
    assert "\ncontrol_mode" not in text
    assert 'no value for "control_mode"' in " ".join(oven().plan(text).warnings)


def test_no_backup_is_made_without_the_scale(oven):
    with pytest.raises(BackupError, match='no valid value for "decimal_point"'):
        oven({12: 77}).take()


def test_a_scale_that_changes_during_the_reading_spoils_it(oven):
    source = oven(protocol="aibus")

    def turn_the_knob(frame, sent):
        if len(source.port.sent) == 30:
            source.instrument.parameters[12] = 2

    source.wire.tap = turn_the_knob
    with pytest.raises(BackupError, match="scale was changed"):
        source.take()


def test_an_instrument_that_falls_silent_gives_no_backup(oven):
    source = oven(protocol="aibus")
    source.wire.tap = lambda *_: len(source.port.sent) > 30 and source.wire.dead.add("dut")
    with pytest.raises(BackupError, match=r"no reply.*check its power"):
        source.take()


@pytest.mark.parametrize("driver", ["th", "ec6000"])
def test_a_family_without_settings_says_so(bench, driver):
    with pytest.raises(BackupError, match="no settings to save"):
        bench(driver).take()


def test_of_the_users_own_points_only_those_marked_as_settings_count(bench):
    pump = 'writable = true\npoints.pump = { table = "coil", register = 0 }\n'
    with pytest.raises(BackupError, match="setting = true"):
        bench("modbus", options=pump).take()
    meter = bench("modbus", options=pump + "points.ratio = { register = 1, setting = true }")
    assert list(meter.take().settings) == ["ratio"]
    before = dict(meter.instrument.tables["coil"])
    text = f'version = 1\ndriver = "modbus"\n[settings]\nratio = 77\npump = {int(not before[0])}'
    assert meter.restore(text).complete
    assert (meter.instrument.holding[1], meter.instrument.tables["coil"]) == (77, before)
