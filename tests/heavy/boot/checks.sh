#!/usr/bin/env bash
# Runs in the guest of `make boot`. The kernel's command line names the function for this boot.
set -euo pipefail -o errtrace
[ -f /stage/throw-away ] || { echo "This only runs in the guest that 'make boot' makes." && exit 2; }

boot=/boot/firmware
log=$boot/bednode-first-boot.log
data=/var/lib/bednode
before=/root/before

failed() {
    echo "FAILED at line $1: $2"
    cat "$log" /run/out || true
    [ -d /run/systemd/system ] || exit 1
    journalctl --boot --lines 60 --no-pager
    systemctl poweroff
}
trap 'failed "$LINENO" "$BASH_COMMAND"' ERR

passed() { echo "ok at $SECONDS s: $*"; }
within_s() { local end=$((SECONDS + $1)) && until eval "$2"; do ((SECONDS < end)) || return 1; sleep 3; done; }
fails() { if "$@" >/run/out 2>&1; then return 1; fi; }
service() { systemctl show --property "$1" --value bednode.service; }
first_boot_ends() { within_s 1500 "tail -n 1 $log 2>/dev/null | grep -qE '^(Done|Installed|FAILED)'"; }
node_python() { /opt/bednode/current/bin/python -I "$@"; }

# A new epoch of this node arrives at the broker.
is_heard() {
    mosquitto_sub -h 127.0.0.1 -t "bednode/$1/history" -W 200 >/run/heard &
    within_s 200 "grep -q '\"type\": *\"epoch\"' /run/heard"
    kill $!
    grep -q "\"node\": *\"$1\"" /run/heard
}

power_cut() {
    within_s 900 "compgen -G '/opt/bednode/releases/*/lib/*/site-packages/numpy' >/dev/null"
    [ ! -e /opt/bednode/current ]
    passed "cloud-init started the installation; the power is cut in the middle of it"
}

first_boot() {
    local frozen
    first_boot_ends
    within_s 60 "systemctl --quiet is-active bednode.service"
    [ "$(uname -n) $(readlink -f /etc/localtime)" = "bed-12 /usr/share/zoneinfo/Europe/London" ]
    [[ $(id -Gn kim) == *bednode* ]]
    [ ! -e "$boot/bednode" ]
    passed "after the cut, the unit installed itself"

    sed 's/^/    /' "$log"
    grep -q "^Broker: connected" "$log"
    tail -n 1 "$log" | grep -q "NO NETWORK"
    passed "the log says that there is no network"

    nmcli --show-secrets --escape no --get-values 802-11-wireless-security.psk connection show bednode >/run/out
    [ "$(</run/out)" = ' wifi\secret; ' ]
    [ "$(timedatectl show-timesync --property SystemNTPServers --value)" = 127.0.0.1 ]
    [ "$(systemctl show --property ActiveState --value userconfig.service)" = inactive ]
    systemctl --quiet is-active getty@tty1.service
    systemctl --quiet is-enabled getty@tty1.service
    passed "NetworkManager has the password, timesyncd the server, and the screen a login prompt"

    is_heard bed-12
    [ "$(service NRestarts)" = 0 ]
    passed "records reach the broker"

    frozen=$(service MainPID)
    kill -STOP "$frozen"
    within_s 150 "! kill -0 $frozen 2>/dev/null"
    journalctl --boot --unit bednode.service --grep "Watchdog timeout" --quiet >/run/out
    is_heard bed-12
    [ "$(service NRestarts)" = 1 ]
    passed "the watchdog restarts a frozen node, and records arrive again"
}

over_ssh() { ssh -i /stage/id_ed25519 -o BatchMode=yes -o StrictHostKeyChecking=accept-new installer@127.0.0.1 "$@"; }
phone_gets() { within_s "$1" "grep -qE '$2' /run/phone"; }

at_home() {
    first_boot_ends
    sed 's/^/    /' "$log"
    within_s 60 "systemctl --quiet is-active bednode.service"
    [ "$(uname -n)" = bed ]
    is_heard bed
    passed "the card from 'bednode setup' installed itself, and the kit's records reach the broker"

    # This machine has no network and is no Pi, so other checks may fail.
    over_ssh bednode doctor >/run/out 2>&1 || true
    sed 's/^/    /' /run/out
    over_ssh bednode doctor channel login >/run/out 2>&1
    over_ssh bednode doctor --lie-down >/run/out 2>&1
    sed 's/^/    /' /run/out
    passed "the key logs in, and the cells pass 'doctor' and the lie-down test"

    mosquitto_sub -h 127.0.0.1 -v -t bednode/bed/event -t bednode/bed/status >/run/phone &
    phone_gets 30 'status online'
    over_ssh bednode alerts test >/run/out 2>&1
    phone_gets 30 '"event": *"test"'
    phone_gets 120 '"event": *"escalated"'
    mosquitto_pub -h 127.0.0.1 -q 1 -t bednode/bed/command -m '{"command": "acknowledge", "alert": "test"}'
    phone_gets 30 '"event": *"acknowledged"'
    [ "$(service NRestarts)" = 0 ]
    systemctl kill --signal KILL bednode.service
    phone_gets 90 'status offline'
    passed "a drill calls, escalates and is answered, and the loss of the node is told"
}

# In a chroot, before the first boot under QEMU.
as_released() {
    bash "$boot/bednode/first-boot.sh" run --watch 3 >/run/out 2>&1
    # The bed is empty for the first seconds only, which is too short for `bednode calibrate`.
    node_python - <<END
import time
from pathlib import Path
from edge.node.control import ask
load = ask(Path("$data"), {"ask": "load"})
tare = {"v": 1, "channels": load["channels"], "tare_v": load["means_v"][0], "tared_unix_s": time.time()}
ask(Path("$data"), {"ask": "calibrate", "calibration": tare | {"kg_per_v": [40.0, 41.0, 42.0, 43.0]}})
END
    within_s 300 "sleep 10 && (( \$(bednode export --type epoch --json 2>/dev/null | wc -l) >= 2 ))"
    systemctl stop bednode.service
    mkdir "$before"
    bednode export --json >"$before/records"
    cp "$data/calibration.json" /etc/bednode/bednode.toml "$before"
    passed "the release is installed and calibrated, and has stored $(wc -l <"$before/records") records"
}

data_is_whole() {
    cmp "$before/calibration.json" "$data/calibration.json"
    bednode export --json >/run/records
    node_python - <<END
import json
from pathlib import Path
from edge.node.control import ask
old, new = ([*map(json.loads, open(path))] for path in ("$before/records", "/run/records"))
assert len(new) > len(old) > 0
assert all(was.items() <= now.items() for was, now in zip(old, new)), "a record has changed"
assert [(r["journal"], r["seq"]) for r in new] == [(old[0]["journal"], old[0]["seq"] + n) for n in range(len(new))]
assert ask(Path("$data"), {"ask": "load"})["calibration"] == json.load(open("$before/calibration.json"))
END
}

upgrade() {
    local released
    within_s 300 "systemctl --quiet is-active bednode.service"
    within_s 300 "[ -f /var/lib/cloud/instance/boot-finished ]"
    [ "$(uname -n)" = bed-12 ]
    released=$(readlink /opt/bednode/current)
    bash /stage/kit/install.sh >/run/out 2>&1
    [ "$(readlink /opt/bednode/current)" != "$released" ]
    cmp "$before/bednode.toml" /etc/bednode/bednode.toml
    udevadm verify /etc/udev/rules.d/70-bednode.rules >/run/out
    is_heard bed-12
    data_is_whole
    passed "the release's unit is upgraded, with its settings, journal and calibration whole"
    systemctl stop bednode.service
    sync
}

new_name() {
    within_s 300 "[ -f $log ]"
    first_boot_ends
    [ "$(uname -n) $(readlink -f /etc/localtime)" = "bed-13 /usr/share/zoneinfo/Asia/Tokyo" ]
    is_heard bed-13
    data_is_whole
    passed "the used card took its new name and time zone, though Imager had pinned its instance"
}

"${1:-$(grep -oP 'checks=\K\w+' /proc/cmdline)}"
[ $# -gt 0 ] || echo "POWER OFF"
