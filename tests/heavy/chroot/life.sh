#!/usr/bin/env bash
# The life of a unit, run inside a throw-away Debian root by tests/heavy/installer.py.
set -euo pipefail
[ -f /stage/throw-away ] || { echo "This only runs in the root that 'make installer' makes." && exit 2; }
trap 'echo "FAILED at line $LINENO: $BASH_COMMAND"; tail -n 50 /tmp/out /var/log/bednode.log' ERR
set -o errtrace

boot=/boot/firmware
watch=(--watch 8)

passed() { echo "ok: $*"; }
until_true() { local end=$((SECONDS + $1)) && until eval "$2"; do ((SECONDS < end)) || return 1; sleep 3; done; }
fails() { if "$@" >/tmp/out 2>&1; then return 1; fi; }
said() { for words; do grep -qF -- "$words" /tmp/out || return 1; done; }
running() { systemctl --quiet is-active bednode.service && [ "$(bednode --version)" = "$1" ]; }
pid() { systemctl show --property MainPID --value bednode.service; }
install_kit() { bash "/stage/$1/install.sh" "${watch[@]}" "${@:2}"; }
as_login() { ssh -q -i /stage/id -o BatchMode=yes -o StrictHostKeyChecking=no "$1@127.0.0.1" "${@:2}"; }
# Prints the journal's id and its last number.
journal() {
    runuser -u bednode -- /opt/bednode/current/bin/python -I -c '
from pathlib import Path
from edge.store.journal import read_records
*_, last = read_records(Path("/var/lib/bednode"))
print(last["journal"], last["seq"])'
}

# Starts the first boot, and kills it and all that it started once the condition holds.
cut_power_when() {
    setsid bash "$boot/bednode/first-boot.sh" run "${watch[@]}" >/tmp/out 2>&1 &
    local group=$!
    until eval "$1"; do
        kill -0 "$group"
        sleep 0.3
    done
    kill -KILL -- "-$group"
    wait "$group" 2>/dev/null || true
    systemctl stop bednode.service
}

first_boot() {
    local secret file wifi=/etc/NetworkManager/system-connections/bednode.nmconnection
    for file in user-data bednode/user-data.after; do
        cloud-init schema --config-file "$boot/$file" >/tmp/out 2>&1
    done
    cloud-init schema --config-file /stage/stock/user-data >/tmp/out 2>&1
    cloud-init schema --schema-type network-config --config-file "$boot/bednode/network-config.after" >/tmp/out 2>&1
    printf '#cloud-config\nhostnme: a\n' >/tmp/misspelt
    fails cloud-init schema --config-file /tmp/misspelt
    passed "cloud-init's schema accepts the merged files"

    nmcli --offline connection modify connection.id read <"$boot/bednode/private/wifi.nmconnection" >/tmp/out
    said "ssid=Ward\\\\; \$(3)" psk= autoconnect-retries=0 powersave=2
    passed "NetworkManager reads the Wi-Fi connection"

    # What cloud-init would do: Imager's user, and our boot command.
    useradd --create-home kim
    sh -c "$(python3 -c 'import sys, yaml; print(yaml.safe_load(sys.stdin)["bootcmd"][0])' <"$boot/user-data")"
    [ -L /etc/systemd/system/multi-user.target.wants/bednode-first-boot.service ]
    cut_power_when "[ ! -d $boot/bednode/private ]"
    cut_power_when "compgen -G '/opt/bednode/releases/*/lib/*/site-packages/numpy' >/dev/null"
    cut_power_when "[ -L /opt/bednode/current ]"
    # What a cut in the middle of useradd leaves.
    sed -i /^installer:/d /etc/shadow
    bash "$boot/bednode/first-boot.sh" run "${watch[@]}" >/tmp/out 2>&1
    running "$version"
    tail -n 1 "$boot/bednode-first-boot.log" | grep -q "Installed, but there is NO NETWORK"
    passed "the first boot installs with no network, after three cuts"

    for secret in broker-secret imagerwifikey imagerpasswordhash psk=; do fails grep -r "$secret" "$boot"; done
    [ ! -e "$boot/bednode" ]
    [ ! -e /var/lib/bednode-first-boot ]
    [ "$(stat -c '%a %U' "$wifi")" = "600 root" ]
    passed "secrets have left the boot partition"

    [ "$(getent shadow installer | cut -d: -f2)" = '*' ]
    [[ $(id -Gn kim) == *bednode* ]]
    fails as_login installer sudo -n true
    said "sudo:"
    passed "the key logs in over SSH, and there is no password"
}

from_checkout() {
    fails bash /stage/checkout/deploy/install.sh
    said "no settings yet"
    useradd --create-home --password '*' installer
    install -D -o installer /stage/id.pub ~installer/.ssh/authorized_keys
    systemctl start ssh.service
    SUDO_USER=installer PIP_NO_INDEX=1 PIP_FIND_LINKS="/stage/next /stage/build-tools" \
        bash /stage/checkout/deploy/install.sh --config /stage/ward.toml "${watch[@]}" >/tmp/out 2>&1
    running "$version"
    said "sudo reboot"
    grep -q dtparam=i2c_arm=on "$boot/config.txt"
    passed "a checkout installs on a running system"
}

installed() {
    [ -L /etc/systemd/system/multi-user.target.wants/bednode.service ]
    [ "$(id -Gn bednode | xargs -n1 | sort | xargs)" = "bednode i2c video" ]
    [ "$(stat -c '%a %U' /var/lib/bednode)" = "700 bednode" ]
    [ "$(cat /etc/bednode/files/mqtt.password_file.txt)" = broker-secret ]
    fails runuser -u nobody -- cat /etc/bednode/bednode.toml
    /opt/bednode/current/bin/python -I -c 'import adafruit_ads1x15, adafruit_extended_bus, spidev, textual'
    /opt/bednode/current/bin/python -I -m pip check >/tmp/out
    visudo --check --quiet
    systemd-analyze verify /etc/systemd/system/bednode.service
    passed "user, groups, modes, drivers, sudoers and unit are in order"
}

# Each as the login without sudo, over SSH, while the service holds the devices.
diagnostics() {
    local file
    useradd guest
    fails runuser -u guest -- bednode status
    said "not in group bednode"
    fails as_login installer ls /var/lib/bednode
    said "Permission denied"

    until_true 600 "as_login installer bednode export --type epoch --json 2>&1 | grep -q epoch"
    # These two exit with 1, since there is no broker.
    fails as_login installer bednode status --json
    said '"node":"bed-12"' '"health":{'
    fails as_login installer bednode doctor
    cp /tmp/out /tmp/doctor
    grep -qi '^ok .*journal' /tmp/out
    fails grep -iE 'traceback|permission denied' /tmp/doctor

    # Any verdict on the node's readings will do: on a busy machine the emulated bus drops samples.
    as_login installer bednode calibrate --tare >/tmp/out 2>&1 || true
    grep -qE 'signs of life|is missing|come to rest|Tared' /tmp/out

    : >/tmp/out
    { until_true 300 "said Film0" && echo q; } |
        TERM=xterm-256color as_login installer -tt 'stty cols 80 rows 24 && bednode top' >>/tmp/out 2>&1

    as_login installer 'bednode bundle -o b.zip && bednode report -o r.html && bednode export -o e.csv' >/tmp/out 2>&1
    for file in b.zip r.html e.csv; do
        said "Saved on this unit as /srv/bednode/$file"
        as_login installer test -s "/srv/bednode/$file" -a -r "/srv/bednode/$file"
    done
    [ -z "$(find /var/lib/bednode ! -user bednode)" ]
    passed "the login runs status, doctor, calibrate, top, bundle, report and export, and can read what they save"
}

# Runs a function, and checks that the settings and the journal outlive it and old versions do not.
keeping_everything() {
    local id seq id_now seq_now settings
    echo "# edited on the unit" >>/etc/bednode/bednode.toml
    settings=$(cat /etc/bednode/bednode.toml /etc/bednode/files/*)
    read -r id seq < <(journal)
    "$1"
    read -r id_now seq_now < <(journal)
    [ "$id_now" = "$id" ]
    [ "$seq_now" -gt "$seq" ]
    [ "$(cat /etc/bednode/bednode.toml /etc/bednode/files/*)" = "$settings" ]
    [ "$(find /opt/bednode/releases -mindepth 1 -maxdepth 1 | wc -l)" = 1 ]
    passed "settings and journal are kept, and old versions are not"
}

upgrade() {
    install_kit next >/tmp/out 2>&1
    running "$version+next"
    passed "an upgrade"
}

rollbacks() {
    local before kit
    for kit in never-ready dies-later; do
        fails install_kit "$kit" --config /stage/other.toml
        said "previous version and its settings are running again"
        running "$version+next"
        grep -q i2c_arm_baudrate=400000 "$boot/config.txt"
        passed "a version that is $kit is rolled back"
    done

    before=$(pid)
    echo 'sorce = 1' >/tmp/bad.toml
    fails install_kit next --config /tmp/bad.toml
    said "sorce: unknown key"
    [ "$(pid)" = "$before" ]
    passed "bad settings are refused without stopping the node"
}

uninstall() {
    read -r journal_id _ < <(journal)
    bash /opt/bednode/current/deploy/install.sh --uninstall >/tmp/out
    fails systemctl is-active bednode.service
    [ -z "$(find /opt /usr/local /etc -name '*bednode*' ! -path '/etc/bednode*' ! -name '*.nmconnection')" ]
    [ -s /etc/bednode/bednode.toml ]
    [ -n "$(ls /var/lib/bednode)" ]
    passed "uninstalling keeps settings and data"
}

provisioned_again() {
    cp -r /stage/again/{bednode,user-data} "$boot"
    bash "$boot/bednode/first-boot.sh" run "${watch[@]}" >/tmp/out 2>&1
    running "$version"
    [[ $(journal) == "$journal_id "* ]]
    fails as_login installer bednode status
    said bed-13 Fault I2C
    passed "a used card is provisioned again and keeps its data; with no sensor, the node runs and says so"
}

purge() {
    install_kit next --uninstall --purge >/tmp/out
    [ ! -e /etc/bednode ]
    [ ! -e /var/lib/bednode ]
    fails getent passwd bednode
    install_kit next --uninstall --purge >/tmp/out
    passed "purging removes everything, and can be repeated"
}

# Someone has turned I2C on with raspi-config, and the kernel runs it at 100 kHz.
slow_bus() {
    local clock=/sys/bus/i2c/devices/i2c-1/of_node/clock-frequency
    mkdir -p "${clock%/*}"
    printf '\x00\x01\x86\xa0' >"$clock"
    echo dtparam=i2c_arm=on >"$boot/config.txt"
    rm -f /run/bednode-restart-needed
    install_kit next --config /stage/again.toml >/tmp/out 2>&1
    said "100 kHz" "starts after: sudo reboot"
    grep -q i2c_arm_baudrate=400000 "$boot/config.txt"
    fails systemctl restart bednode.service
    # The restart.
    printf '\x00\x06\x1a\x80' >"$clock"
    rm /run/bednode-restart-needed
    systemctl restart bednode.service
    running "$version+next"
    passed "on a slow I2C bus the installer succeeds, and the node starts after the restart"
}

version=$2
groupadd --force i2c
"$1"
installed
diagnostics
keeping_everything upgrade
[ "$1" != first_boot ] || keeping_everything rollbacks
uninstall
[ "$1" != first_boot ] || provisioned_again
[ "$1" != first_boot ] || slow_bus
purge
