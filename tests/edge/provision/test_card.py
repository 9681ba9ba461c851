import configparser
import hashlib
import json
import re
import shutil

import pytest
import yaml

from edge.settings import load_settings
from hal.errors import BednodeError, InputError
from tests.edge.provision.standins import (
    CMDLINE,
    CONFIG,
    IMAGER,
    IMAGER_HASH,
    PUBLIC_KEY,
    contents,
    run,
    write_files,
)
from tests.support.needs import ROOT

WIFI = '[provision.wifi]\nssid = "IEEE"\npassword = "password"\ncountry = "GB"\n'
SSH = f"[provision]\nssh_keys = [{json.dumps(PUBLIC_KEY)}]\n"
ADS_AND_LEPTON = '[source]\ndriver = "ads1x15"\n[camera]\ndriver = "lepton"\n'


def user_data(boot):
    text = (boot / "user-data").read_text()
    assert text.startswith("#cloud-config\n")
    return yaml.safe_load(text)


def private(boot, name):
    return (boot / "bednode/private" / name).read_text()


def keyfile(boot):
    parser = configparser.ConfigParser()
    parser.read_string(private(boot, "wifi.nmconnection"))
    return parser


@pytest.mark.parametrize(
    ("source", "camera", "i2c", "spi", "packages"),
    [
        ("simulate", "none", False, False, set()),
        ("ads1x15", "none", True, False, {"adafruit_blinka", "gpiod"}),
        ("ads1x15", "lepton", True, True, {"adafruit_blinka", "gpiod"}),
        ("mcc128", "purethermal", False, True, {"daqhats", "linuxpy"}),
        ("nidaq", "lepton", True, True, {"nidaqmx", "gpiod"}),
    ],
)
def test_hardware_gets_its_buses_and_packages(boot, provision, source, camera, i2c, spi, packages):
    outcome = provision(f'[source]\ndriver = "{source}"\nemulate = true\n[camera]\ndriver = "{camera}"\n')

    config = (boot / "config.txt").read_text()
    assert config.startswith(CONFIG)
    added = config.removeprefix(CONFIG).splitlines()
    assert ("dtparam=i2c_arm=on" in added, "dtparam=i2c_arm_baudrate=400000" in added) == (i2c, i2c)
    assert ("dtparam=spi=on" in added) == spi
    # The stock file ends inside [cm5].
    assert not added or added[1] == added[-2] == "[all]"
    [cmdline] = (boot / "cmdline.txt").read_text().splitlines()
    assert cmdline.startswith(CMDLINE.strip()) and "cgroup_enable=memory" in cmdline
    assert ("spidev.bufsiz=65536" in cmdline) == (camera == "lepton")
    bundled = {path.name.split("-")[0] for path in (boot / "bednode/wheelhouse").iterdir()}
    assert bundled & {"adafruit_blinka", "gpiod", "daqhats", "linuxpy", "nidaqmx", "spidev"} == packages
    assert {"bednode", "numpy", "textual", "matplotlib", "jinja2", "install.sh"} <= bundled
    assert any("cannot be bundled" in note for note in outcome.notes) == (source == "mcc128")


def test_a_second_run_touches_nothing(boot, provision):
    write_files(boot, IMAGER)
    provision(ADS_AND_LEPTON + SSH + WIFI)
    before = contents(boot), {path: path.stat().st_mtime_ns for path in boot.rglob("*")}

    assert provision(ADS_AND_LEPTON + SSH + WIFI).changed == []
    assert (contents(boot), {path: path.stat().st_mtime_ns for path in boot.rglob("*")}) == before


def test_other_settings_replace_the_earlier_ones(boot, provision):
    provision(ADS_AND_LEPTON + SSH + WIFI)
    with (boot / "config.txt").open("a") as config:
        config.write("mine=1\n")

    provision(WIFI.replace("GB", "US"))

    assert (boot / "config.txt").read_text() == CONFIG + "mine=1\n"
    assert [w for w in (boot / "cmdline.txt").read_text().split() if "regdom" in w] == [
        "cfg80211.ieee80211_regdom=US"
    ]
    assert not [name for name in contents(boot) if "blinka" in name or "authorized_keys" in name]


def test_what_imager_wrote_is_kept(boot, provision):
    write_files(boot, IMAGER)

    outcome = provision(SSH)

    merged = user_data(boot)
    assert "first-boot.sh arm" in merged["bootcmd"].pop(0)
    assert merged == yaml.safe_load(IMAGER["user-data"])
    assert (boot / "network-config").read_text() == IMAGER["network-config"]
    assert (outcome.hostname, outcome.login, private(boot, "diagnostics")) == ("attic", "kim", "kim\n")
    after = (boot / "bednode/user-data.after").read_text()
    assert IMAGER_HASH not in after and yaml.safe_load(after)["users"] == []


def test_kernel_parameters_survive_the_older_imagers_cleanup(boot, provision):
    write_files(boot, {"cmdline.txt": "rootwait systemd.run=/boot/firstrun.sh systemd.unit=x.target\r\n"})
    provision(ADS_AND_LEPTON)
    assert "spidev.bufsiz=65536" in (boot / "cmdline.txt").read_text().partition(" systemd.run")[0]


def test_there_is_no_login_unless_a_key_is_given(boot, provision):
    outcome = provision()
    assert set(user_data(boot)) == {"hostname", "manage_etc_hosts", "bootcmd"}
    assert outcome.login is None and any("Nobody can log in" in note for note in outcome.notes)


def test_keys_give_a_login_without_passwords(boot, provision, tmp_path):
    run("ssh-keygen", "-q", "-t", "ecdsa", "-N", "", "-f", tmp_path / "id")

    provision(SSH + 'ssh_key_files = ["id.pub"]\nsudo = false\n')

    assert private(boot, "authorized_keys") == f"{PUBLIC_KEY}\n{(tmp_path / 'id.pub').read_text()}"
    assert private(boot, "login") == private(boot, "diagnostics") == "installer\n"
    assert user_data(boot)["ssh_pwauth"] is False
    assert not (boot / "bednode/private/sudoers").exists()
    with pytest.raises(InputError, match="a private key"):
        provision('[provision]\nssh_key_files = ["id"]\n')


@pytest.mark.parametrize(
    ("password", "stored"),
    [
        ("password", "password"),
        (" a\\s; #é[b] ", r"\sa\\s;\s#é[b]\s"),
        ("0f" * 32, "0f" * 32),
        ("password\n[ipv4]", hashlib.pbkdf2_hmac("sha1", b"password\n[ipv4]", b"IEEE", 4096, 32).hex()),
    ],
)
def test_the_wifi_password_is_stored_as_wpa3_needs_it(boot, provision, password, stored):
    provision(WIFI.replace('"password"', json.dumps(password)))
    assert keyfile(boot)["wifi-security"]["psk"] == stored


def test_an_open_network_has_no_key(boot, provision):
    provision(WIFI.replace('password = "password"\n', ""))
    assert "wifi-security" not in keyfile(boot)


@pytest.mark.parametrize("ssid", [" Café; #1 \\ ", "a\n[ipv4]\nmethod=off", "$(id) `id` '\"", "1;2;"])
def test_a_network_name_stays_text(boot, provision, ssid):
    password = json.dumps(ssid + "verysecret")
    provision(f'[provision.wifi]\nssid = {json.dumps(ssid)}\npassword = {password}\ncountry = "GB"\n')
    assert bytes(map(int, keyfile(boot)["wifi"]["ssid"].split(";")[:-1])) == ssid.encode()
    assert keyfile(boot)["ipv4"]["method"] == "auto"
    holders = {name for name, content in contents(boot).items() if b"verysecret" in content}
    assert holders <= {"bednode/private/wifi.nmconnection"}


@pytest.mark.parametrize(("name", "hostname"), [("no", "no"), ("012", "012"), ("bed_7", "bed-7")])
def test_a_host_name_stays_text(boot, provision, name, hostname):
    provision(f'[node]\nname = "{name}"\n')
    assert user_data(boot)["hostname"] == hostname


def test_a_corrected_name_corrects_the_host_name(provision):
    first, second = (provision(f'[node]\nname = "{name}"\n') for name in ("bde-2", "bed-2"))
    assert second.hostname == "bed-2"
    assert set(second.notes) - set(first.notes) == {
        "This card was made for bde-2, and is now for bed-2. Did you forget to swap it?"
    }


def test_a_unit_without_a_name_of_its_own_is_pointed_out(provision):
    def warns(*text, **options):
        return any("default name" in note for note in provision(*text, **options).notes)

    assert warns() and not warns(renamed=True) and not warns('node.name = "bed-1"')


def test_the_log_of_an_earlier_first_boot_goes(boot, provision):
    write_files(boot, {"bednode-first-boot.log": "Done.\n"})
    provision()
    assert not (boot / "bednode-first-boot.log").exists()


def test_a_release_without_cloud_init_is_refused(boot, provision):
    write_files(boot, {"issue.txt": "Raspberry Pi reference 2025-05-13\n"})
    provision()
    (boot / "meta-data").unlink()
    with pytest.raises(InputError, match="without cloud-init"):
        provision()


def test_the_guides_settings_are_noted_until_they_are_filled_in(boot, provision, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    write_files(tmp_path / ".ssh", {"id_ed25519.pub": PUBLIC_KEY})
    [example] = re.findall(r"(?s)```toml\n(.*?)```", (ROOT / "docs/install.md").read_text())
    noted = [note.split()[0] for note in provision(example, renamed=True).notes]
    assert noted == ["mqtt.url", "mqtt.password", "provision.wifi.password"]
    assert "profile = " in example and "time_servers = " in example

    filled_in = example.replace("broker.example.org", "broker.lan").replace('password"', 'secret"')
    outcome = provision(filled_in, renamed=True)
    assert (outcome.notes, outcome.login) == ([], "installer")


def test_named_files_travel_and_secrets_stay_in_the_folder_that_is_wiped(boot, provision, tmp_path):
    write_files(tmp_path / "keys", {"ca: 1.pem": "the CA", "pass": "broker-secret", "night.csv": "bcg\n"})
    outcome = provision(
        '[node]\ndata_dir = "here"\n[source]\nfiles = ["keys/night.csv"]\n'
        '[camera]\nusb_device = "/dev/video7"\n'
        '[mqtt]\nurl = "mqtts://broker.invalid" # ward 3\nusername = "bed"\n'
        'ca_file = "keys/ca: 1.pem"\npassword_file = "keys/pass"\n' + WIFI
    )

    shutil.rmtree(tmp_path / "keys")
    etc = shutil.move(boot / "bednode/private", tmp_path / "unit") / "etc"
    settings = load_settings(etc / "bednode.toml")
    carried = (settings.mqtt.ca_file, settings.mqtt.password_file, *settings.source.files)
    assert [path.read_text() for path in carried] == ["the CA", "broker-secret", "bcg\n"]
    assert (str(settings.node.data_dir), str(settings.camera.usb_device)) == (
        "/var/lib/bednode",
        "/dev/video7",
    )
    assert any("data_dir" in note for note in outcome.notes)
    assert settings.provision.wifi is None and "# ward 3" in (etc / "bednode.toml").read_text()
    assert not [name for name, content in contents(boot).items() if b"broker-secret" in content]


@pytest.mark.parametrize(
    "text",
    [
        'node.trust_clock = "always"\nprovision.extras = ["nidaq"]\n'
        'provision.wifi = {ssid = "a", country = "GB"}',
        'node = {trust_clock = "always"}\n'
        'provision = {extras = ["nidaq"], wifi = {ssid = "a", country = "GB"}}',
        '[provision.wifi]\nssid = "a"\ncountry = "GB"\n[node]\ntrust_clock = "always"\n'
        '[provision]\nextras = ["nidaq"]',
    ],
)
def test_any_toml_style_is_carried(boot, provision, text):
    provision(text)
    settings = load_settings(boot / "bednode/private/etc/bednode.toml")
    assert (settings.node.trust_clock, settings.provision.extras, settings.provision.wifi) == (
        "always",
        ("nidaq",),
        None,
    )


@pytest.mark.parametrize(
    ("settings", "files", "message"),
    [
        ('[source]\ndriver = "mcc128"\n[camera]\ndriver = "lepton"', {}, "SPI0"),
        ('[mqtt]\nurl = "mqtts://a.invalid"\nca_file = "absent.pem"', {}, "mqtt.ca_file: cannot read"),
        (f'[provision]\nssh_keys = ["{PUBLIC_KEY[:60]}"]', {}, "no whole public key"),
        ('[provision]\ntimezone = "Mars/Olympus"', {}, "provision.timezone"),
        ('[provision]\nhostname = "a b"', {}, "provision.hostname"),
        ('[provision]\ntime_servers = ["a\\nFallbackNTP=b"]', {}, "provision.time_servers"),
        ('[provision]\ntime_servers = ["ntp.lan:123"]', {}, "no port"),
        ('[provision]\nlogin = "root"', {}, "provision.login"),
        ('[provision.wifi]\nssid = "a"', {}, "provision.wifi.country: missing"),
        (WIFI.replace("GB", "UK"), {}, "such as GB"),
        (WIFI.replace('"password"', '"secret"'), {}, "8 to 63"),
        ("", {"user-data": "#cloud-config\npasswd: [secret"}, "not valid YAML"),
        ("", {"user-data": "#!/bin/sh\nreboot"}, "no #cloud-config"),
        ("", {"kernel7.img": ""}, "32-bit"),
    ],
)
def test_a_refusal_leaves_the_card_alone(boot, provision, settings, files, message):
    before = contents(write_files(boot, files))
    with pytest.raises(InputError, match=message) as refusal:
        provision(settings)
    assert "secret" not in str(refusal.value)
    assert contents(boot) == before


def test_a_full_card_is_left_alone(boot, provision, monkeypatch):
    before, nearly_full = contents(boot), shutil.disk_usage(boot)._replace(free=1_000_000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: nearly_full)
    with pytest.raises(BednodeError, match="1 MB free"):
        provision()
    assert contents(boot) == before


def test_a_bus_that_needs_an_overlay_is_pointed_out(provision):
    outcome = provision('[source]\ndriver = "mcc128"\n[camera]\ndriver = "lepton"\nlepton.spi_bus = 4')
    assert any(note.startswith("SPI bus 4") for note in outcome.notes)


@pytest.mark.parametrize(
    ("settings", "noted"), [("", "no [mqtt] table"), (WIFI.replace("GB", "EN"), "EN, which is no country")]
)
def test_settings_that_leave_a_unit_unheard_are_noted(provision, settings, noted):
    assert any(noted in note for note in provision(settings).notes)


def test_time_servers_reach_the_card_and_can_be_taken_back(boot, provision):
    provision('provision.time_servers = ["ntp.ward.lan", "192.0.2.1", "2001:db8::1"]')
    assert private(boot, "timesyncd.conf") == "[Time]\nNTP=ntp.ward.lan 192.0.2.1 2001:db8::1\n"
    provision()
    assert not (boot / "bednode/private/timesyncd.conf").exists()


@pytest.mark.parametrize(
    ("words", "left"),
    [
        ("ds=nocloud;i=rpi-imager-17", ["ds=nocloud"]),
        ("ds=nocloud;instance-id=a;s=file:///boot/firmware/", ["ds=nocloud;s=file:///boot/firmware/"]),
        ("cloud-init=disabled", []),
    ],
)
def test_cloud_init_is_made_to_read_a_card_that_has_booted(boot, provision, words, left):
    write_files(boot, {"cmdline.txt": f"rootwait {words} quiet\n"})
    provision()
    assert (boot / "cmdline.txt").read_text().split() == ["rootwait", *left, "quiet", "cgroup_enable=memory"]


def test_nothing_in_user_data_overrules_the_host_name(boot, provision):
    write_files(boot, {"user-data": "#cloud-config\npreserve_hostname: true\nfqdn: old.lan\n"})
    provision()
    assert set(user_data(boot)) == {"hostname", "manage_etc_hosts", "bootcmd"}
