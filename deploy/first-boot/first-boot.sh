#!/usr/bin/env bash
# Turns a provisioned card into a unit, with no network. cloud-init calls `arm` early in every boot
# for as long as this file exists. Each step can be repeated, and the file goes last, so a power
# cut only means starting again. Users' text is in files of its own and is never evaluated.
set -euo pipefail
PATH=$PATH:/usr/sbin:/sbin

boot=/boot/firmware
card=$boot/bednode
private=/var/lib/bednode-first-boot

arm() {
    # cloud-init marks a step as done before doing it, so a cut could lose Imager's login.
    # And a card that is provisioned again may bring another time zone.
    rm -f /var/lib/cloud/instance/sem/config_{users_groups,set_passwords,timezone}
    # So early in a boot, these can only be left from a cut.
    rm -f /etc/{passwd,shadow,group,gshadow,subuid,subgid}.lock
    install -m 644 "$card/bednode-first-boot.service" /etc/systemd/system/
    systemctl --quiet enable bednode-first-boot.service
    sync
    systemctl --no-block start bednode-first-boot.service
}

# Anyone with a card reader can read the boot partition, deleted files included.
wipe() {
    [ ! -e "$1" ] || find "$1" -type f -exec shred --iterations=1 {} +
    rm -rf "$1"
}

take_secrets() {
    wipe "$card/taken"
    if [ -d "$card/private" ]; then
        rm -rf "$private"
        install -d -m 700 "$private"
        cp -r "$card/private/." "$private"
        sync
        mv "$card/private" "$card/taken"
        sync
        wipe "$card/taken"
    fi
}

# What Imager wrote holds a password hash and a Wi-Fi key. cloud-init has applied both by now.
take_imager_secrets() {
    local name
    mkdir -p "$card/taken"
    for name in user-data network-config; do
        cp "$card/$name.after" "$card/$name.new"
        sync
        [ ! -f "$boot/$name" ] || mv "$boot/$name" "$card/taken/"
        mv "$card/$name.new" "$boot/$name"
    done
    sync
    wipe "$card/taken"
}

# Files that were replaced on a laptop, such as Imager's own user-data, still lie in the free space.
wipe_free_space() {
    mountpoint --quiet "$boot" || return 0
    cat /dev/zero >"$card/zeros" 2>/dev/null || true
    sync
    rm "$card/zeros"
}

set_up_wifi() {
    if [ -f "$private/wifi.nmconnection" ]; then
        install -D -m 600 "$private/wifi.nmconnection" /etc/NetworkManager/system-connections/bednode.nmconnection
    fi
    # The image keeps the radio off until it is given a country.
    if grep -q cfg80211.ieee80211_regdom= "$boot/cmdline.txt"; then
        rfkill unblock wifi 2>/dev/null || true
        { nmcli radio wifi on && nmcli connection reload; } || echo "Wi-Fi could not be switched on."
    fi
}

set_up_clock() {
    local servers=/etc/systemd/timesyncd.conf.d/60-bednode.conf
    rm -f "$servers"
    [ ! -f "$private/timesyncd.conf" ] || install -D -m 644 "$private/timesyncd.conf" "$servers"
    systemctl --no-block try-restart systemd-timesyncd.service || true
}

# The image's dialogue would offer an administrator's login to anyone with a keyboard.
# It holds the screen in place of the login prompt, and counts as failed when it is stopped.
end_console_dialogue() {
    systemctl --quiet disable --now userconfig.service 2>/dev/null || true
    systemctl reset-failed userconfig.service 2>/dev/null || true
    systemctl --quiet enable getty@tty1.service
    systemctl --no-block start getty@tty1.service
    timeout 5 chvt 1 2>/dev/null || true
}

set_up_ssh() {
    [ -f "$private/authorized_keys" ] || return 0
    local login home key
    login=$(<"$private/login")
    # '*' matches no password. No group of its own: one named `operator` or `staff` exists already.
    getent passwd "$login" >/dev/null || useradd --create-home --gid users --password '*' "$login"
    # A cut in useradd can leave the user without this entry, and so unable to log in.
    getent shadow "$login" >/dev/null || usermod --password '*' "$login"
    usermod --shell /bin/bash "$login"
    home=$(getent passwd "$login" | cut -d: -f6)
    install -d -m 700 -o "$login" -g "$(id -g "$login")" "$home/.ssh"
    touch "$home/.ssh/authorized_keys"
    while IFS= read -r key; do
        grep -qxF -- "$key" "$home/.ssh/authorized_keys" || printf '\n%s\n' "$key" >>"$home/.ssh/authorized_keys"
    done <"$private/authorized_keys"
    chown "$login:" "$home" "$home/.ssh/authorized_keys"
    chmod 600 "$home/.ssh/authorized_keys"
    rm -f /etc/sudoers.d/bednode-login
    [ ! -f "$private/sudoers" ] || install -m 440 "$private/sudoers" /etc/sudoers.d/bednode-login
    [ -e "$boot/userconf.txt" ] || end_console_dialogue
    rm -f /etc/ssh/sshd_config.d/rename_user.conf
    ssh-keygen -A >/dev/null
    systemctl --quiet enable ssh.service
    systemctl --no-block start ssh.service
}

admit_logins() {
    local login
    getent group bednode >/dev/null || groupadd --system bednode
    while IFS= read -r login; do
        if getent passwd "$login" >/dev/null; then usermod --append --groups bednode,systemd-journal "$login"; fi
    done <"$private/diagnostics"
}

# For the log, which is all there is to go by when a unit never appears. Fails if the unit has no address.
report_network() {
    local addresses device
    # A Wi-Fi network or its DHCP server may be slow. This ends at once when there is a connection.
    nm-online --quiet --timeout 30 2>/dev/null || true
    addresses=$(ip -brief address show scope global up | awk 'NF > 2')
    echo "Host name: $(uname -n)"
    echo "Addresses: ${addresses:-none}"
    echo "Clock: $(date), synchronised: $(timedatectl show --property NTPSynchronized --value 2>&1)"
    echo "Wi-Fi radio: $(nmcli --get-values WIFI-HW,WIFI radio 2>&1)"
    for device in $(nmcli --get-values DEVICE device status 2>/dev/null); do
        [ "$device" != lo ] || continue
        nmcli --fields GENERAL.DEVICE,GENERAL.HWADDR,GENERAL.STATE,GENERAL.REASON device show "$device"
    done
    if [ -z "$addresses" ]; then
        echo "Wi-Fi networks in reach:"
        nmcli --fields SSID,FREQ,SIGNAL,SECURITY device wifi list 2>&1 | head -n 20
        journalctl --boot --unit NetworkManager.service --priority warning --lines 10 --no-pager --quiet
        return 1
    fi
}

# Fails if the node has a broker and is not connected to it. No vitals: anyone can read the log.
report_broker() {
    { bednode status --json || true; } | /usr/bin/python3 -I -c '
import json, sys
status = json.load(sys.stdin)
connected = status["health"]["connected"] if status["health"] else False
print("Broker:", {True: "connected", False: "not connected", None: "none in the settings"}[connected])
for fault in status["faults"]:
    print("Fault:", fault)
sys.exit(connected is False)'
}

# The log's last line, for an installation that worked.
verdict() {
    local words=Done.
    report_broker || words="Installed, but the BROKER is not reached: see above."
    report_network || words="Installed, but there is NO NETWORK: see above."
    echo "$words"
}

run() {
    local status=0
    rm -f "$card/zeros"
    echo "First boot of bednode."
    take_secrets
    # The way in comes first, so that a failed installation can be looked into.
    set_up_wifi
    set_up_clock
    set_up_ssh
    admit_logins
    bash "$card/wheelhouse/install.sh" --config "$private/etc/bednode.toml" "$@" || status=$?
    take_imager_secrets
    if [ ! -d /opt/bednode/current ]; then
        report_network || true
        echo "FAILED: nothing is installed. The next boot tries again."
        return 1
    fi
    wipe_free_space
    sync
    rm "$card/first-boot.sh"
    sync
    rm -rf "$card" "$private"
    if [ "$status" -eq 0 ]; then
        verdict
    else
        report_network || true
        echo "FAILED: see above."
    fi
    return "$status"
}

case ${1:-} in
arm) arm ;;
# The log is where a laptop can read it, should the unit never reach the network.
run) run "${@:2}" 2>&1 | tee "$boot/bednode-first-boot.log" ;;
*) echo "Usage: first-boot.sh arm | run [options of install.sh]" >&2 && exit 2 ;;
esac
