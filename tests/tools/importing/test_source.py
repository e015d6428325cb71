import json

import pytest

TCP = "type: tcp, host: plc.invalid, port: 502"
SENSOR = "{name: X, address: 1}"
HUB = f"{{{TCP}, sensors: [{SENSOR}]}}"
PACKAGES = "homeassistant: {packages: %s}"


@pytest.mark.parametrize(
    ("content", "files"),
    [
        (f"modbus: [{HUB}]\nhttp: {{key: !secret absent}}\nscene: !include absent.yaml", {}),
        (f"modbus: {HUB}", {}),
        (f"[{HUB}]", {}),
        (HUB, {}),
        (f"heating: {{modbus: [{HUB}]}}", {}),
        (f"Modbus: {HUB.replace('type: tcp', 'Type: TCP')}", {}),
        (
            "modbus: !include a/hubs.yaml",
            {"a/hubs.yaml": f"- {{{TCP}, sensors: !include s.yaml }}", "a/s.yaml": f"- {SENSOR}"},
        ),
        ("modbus: !include_dir_list a", {"a/b/h.yaml": HUB, "a/.old/h.yaml": HUB, "a/e.yaml": ""}),
        ("modbus: !include_dir_merge_list a", {"a/h.yaml": f"- {HUB}", "a/h.txt": f"- {HUB}"}),
        (PACKAGES % "{p: !include p.yaml }", {"p.yaml": f"modbus: {HUB}"}),
        (PACKAGES % "!include_dir_named a ", {"a/p.yaml": f"modbus: {HUB}", "a/q.yaml": "x: 1"}),
        (PACKAGES % "!include_dir_merge_named a ", {"a/p.yaml": f"p: {{modbus: {HUB}}}"}),
    ],
)
def test_hubs_are_found_wherever_home_assistant_takes_them(imported, content, files):
    outcome = imported(content, files=files)
    assert (outcome.names, outcome.report["notes"]) == (["X"], [])


def test_own_keys_beat_merged_ones_and_the_first_merge_beats_the_second(imported):
    outcome = imported(
        "a: &a {address: 1, scale: 2}\nb: &b {address: 3, scale: 4, offset: 5}\n"
        f"modbus: {{{TCP}, sensors: [{{name: X, address: 6, <<: [*a, *b]}}]}}"
    )
    assert outcome.rig(holding={6: 100}).values() == {"x": 205}
    assert outcome.report["notes"] == []


def test_of_a_repeated_key_the_last_counts_and_the_first_is_listed(imported):
    outcome = imported(f"x: 1\nmodbus: {HUB}\nmodbus: {HUB.replace('X', 'Y')}")
    assert outcome.names == ["Y"]
    assert [(n["line"], n["subject"]) for n in outcome.report["notes"]] == [(2, 'key "modbus"')]


@pytest.mark.parametrize(
    ("part", "reason"),
    [
        ("!include absent.yaml ", "there is no file"),
        (f"!include {'n' * 300} ", "there is no file"),
        ("!include_dir_list absent ", "copy it along"),
        ("!include loop.yaml ", "includes itself"),
        ("!include broken.yaml ", "broken.yaml:2: not valid YAML"),
        ("!env_var HOME ", "write the value instead"),
        ("!!python/object/apply:print [a]", "cannot be followed"),
        ("[{name: Y, address: !secret absent }]", 'secret "absent" was not found'),
        ("[{name: Y, address: !!int x }]", "is not a number"),
        ("[{name: [Y], address: 1}]", "must be a single value"),
        ("[text]", "check the indentation"),
    ],
    ids=lambda given: given[:24],
)
def test_a_part_that_cannot_be_read_is_listed_and_the_rest_kept(imported, part, reason):
    files = {"loop.yaml": "!include loop.yaml", "broken.yaml": "a: 1\n b: 2"}
    outcome = imported(f"{{{TCP}, sensors: {SENSOR}, fans: {part}}}", files=files)
    assert outcome.names == ["X"]
    assert reason in outcome.reasons("left_out")


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        ("sensor: [{platform: modbus, registers: []}]", "an old form"),
        (f"modbus two: {HUB}", "only the key modbus"),
        (f"[{SENSOR}]", "an entity, not a hub"),
    ],
)
def test_a_wrong_form_is_named(imported, content, reason):
    assert reason in imported(content).reasons("left_out")


def test_a_secret_is_found_above_a_package_and_shown_only_in_the_config(imported):
    files = {"configuration.yaml": "", "secrets.yaml": "plc: hush.invalid\nwho: hush\nwifi: other"}
    content = f"modbus: {HUB}".replace("plc.invalid", "!secret plc ").replace("X", "!secret who ")
    outcome = imported(content, name="packages/p.yaml", files=files)
    assert outcome.config.buses["modbus_hub"].server.host == "hush.invalid"
    assert 'secrets in plain text ("plc")' in outcome.reasons("changed")
    assert json.dumps(outcome.report).count("hush") == 1
    assert "other" not in outcome.report["config"]


@pytest.mark.parametrize(
    ("plain", "hidden", "secrets"),
    [
        ("plc.invalid", "!secret s ", "s: hush hush"),
        ("plc.invalid", "!include via.yaml ", "s: hush hush"),
        ("plc.invalid", "!secret s ", "s: *hush"),
        ("plc.invalid", "!secret s ", "s: !hush x"),
        ("502", "!secret s ", "s: hush"),
        ("address: 1", "address: 1, data_type: !secret s ", "s: hush"),
        ("address: 1", "address: 1, device_class: !secret s , count: 9", "s: hush"),
        ("address: 1", "address: 1, <<: !secret s ", "s: {hush: 1}"),
        ("address: 1", "address: 1, <<: !include secrets.yaml ", "hush: 1"),
    ],
)
def test_no_message_shows_a_secret(imported, plain, hidden, secrets):
    files = {"secrets.yaml": secrets, "via.yaml": "!secret s"}
    outcome = imported(HUB.replace(plain, hidden), files=files)
    assert outcome.reasons("left_out")
    assert "hush" not in json.dumps(outcome.report) + outcome.stderr


def laughs(form):
    levels = (f"a{n}: &a{n} " + form % ", ".join([f"*a{n - 1}"] * 9) for n in range(1, 30))
    return "a0: &a0 {x: 1}\n" + "\n".join(levels)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (laughs("[%s]"), "more than 50,000 values"),
        (laughs("{<<: [%s]}"), "more than 50,000 values"),
        ("- " * 100_000, "nested more than 64 deep"),
        ("a0: &a0 x\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(99)), "64 deep"),
        ("modbus: &a {<<: *a}", "inside its own anchor"),
        ("#" * 3_000_000, "larger than 2 MiB"),
        ("modbus:\n\t- a", "indent with spaces"),
        ("- name:\xa0a\n  type: tcp", "invisible or wide space"),
        (r'a: "\UFFFFFFFF"', "not valid YAML"),
        ("", "has no Modbus hub"),
        (b"\x89PNG\0\0\xff", "has no Modbus hub"),
    ],
    ids=lambda given: repr(given[:16]),
)
def test_a_file_that_is_no_configuration_is_refused(imported, content, message):
    outcome = imported(content)
    assert outcome.code == 2
    assert message in outcome.stderr
    assert message in outcome.report["errors"][0]


def test_includes_that_multiply_are_refused(imported, monkeypatch):
    monkeypatch.setattr("twinwire.tools.importing.source.MOST_VALUES", 1000)
    files = {f"{n}.yaml": "<<:\n" + f"- !include {n + 1}.yaml\n" * 9 for n in range(20)}
    outcome = imported("modbus: !include 0.yaml", files=files | {"20.yaml": "a: 1"})
    assert "with its aliases and includes written out" in outcome.stderr


TEXT = f"# 温度\nmodbus:\n  - {HUB}\n".replace("X", "Kühler")


@pytest.mark.parametrize(
    "saved",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.replace("\n", "\r\n").encode(),
        "# 温度 聟\n".encode("gbk") + TEXT.encode(),
        "# 20 °C Â…\n".encode("cp1252") + TEXT.encode(),
    ],
    ids=["bom", "utf-16", "crlf", "gbk", "cp1252"],
)
def test_a_file_reads_the_same_however_it_was_saved(imported, saved):
    assert imported(saved).report == imported(TEXT).report
    assert imported(saved).names == ["Kühler"]


def test_a_value_in_a_code_page_is_not_guessed(imported):
    assert "save the file as UTF-8" in imported(TEXT.encode("cp1252", "ignore")).reasons("left_out")


def test_the_backticks_of_a_forum_post_are_named_as_the_cause(imported):
    assert "remove the lines of backticks" in imported(f"```yaml\n{HUB}\n```").stderr
