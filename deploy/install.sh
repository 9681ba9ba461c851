#!/usr/bin/env bash
# Installs, upgrades or removes bednode on Debian or Raspberry Pi OS, Bookworm or Trixie.
# Each version gets an environment of its own, and one link says which runs. So the old version
# measures on until the new one is ready, and a cut at any point is mended by running this again.
set -euo pipefail
umask 022
PATH=$PATH:/usr/sbin:/sbin

usage() {
    cat <<'END'
Usage: sudo bash install.sh [--config FILE] [--wheelhouse DIR] [--watch SECONDS]
       sudo bash install.sh --uninstall [--purge]

  --config FILE      Settings to install, with the files they name. Default: keep the present ones.
  --wheelhouse DIR   Install from these wheels, with no network. Default: the wheels beside this
                     script, else the checkout around it, with packages from the network.
  --watch SECONDS    How long the new version must run before it is kept. Default: 75.
  --uninstall        Remove the program. Settings and data stay.
  --purge            With --uninstall: remove settings and data too.
END
}

here=$(dirname "$(readlink -f "$0")")
prefix=/opt/bednode
etc=/etc/bednode
data=/var/lib/bednode
# Left by a step that changes the boot files, and gone after a restart.
restart_mark=/run/bednode-restart-needed

# source in deploy/system : mode : destination
system_files=(
    bednode.service:644:/etc/systemd/system/bednode.service
    bednode.sh:755:/usr/local/bin/bednode
    journald.conf:644:/etc/systemd/journald.conf.d/60-bednode.conf
    modules.conf:644:/etc/modules-load.d/bednode.conf
    network-manager.conf:644:/etc/NetworkManager/conf.d/60-bednode.conf
    sudoers:440:/etc/sudoers.d/bednode
    tmpfiles.conf:644:/etc/tmpfiles.d/bednode.conf
    udev.rules:644:/etc/udev/rules.d/70-bednode.rules
)

stop() {
    echo "$2" >&2
    exit "$1"
}

parse_arguments() {
    # The default outlasts the watchdog, so that a version that hangs is caught too.
    config='' wheelhouse='' watch_s=75 uninstall=false purge=false
    while [ $# -gt 0 ]; do
        case $1 in
        --config | --wheelhouse | --watch)
            [ -n "${2:-}" ] || stop 2 "$1 needs a value. See --help."
            case $1 in
            --config) config=$2 ;;
            --wheelhouse) wheelhouse=$2 ;;
            --watch) watch_s=$2 ;;
            esac
            shift
            ;;
        --uninstall) uninstall=true ;;
        --purge) purge=true ;;
        -h | --help) usage && exit ;;
        *) stop 2 "Unknown argument '$1'. See --help." ;;
        esac
        shift
    done
    [[ $watch_s =~ ^[1-9][0-9]{0,4}$ ]] || stop 2 "--watch takes whole seconds from 1, not '$watch_s'."
    $uninstall || ! $purge || stop 2 "--purge goes with --uninstall."
    [ -z "$config" ] || [ -f "$config" ] || stop 2 "$config: no such settings file."
}

# Sets `package` and `pip_options`.
find_package() {
    local wheels
    if [ -z "$wheelhouse" ] && compgen -G "$here/*.whl" >/dev/null; then
        wheelhouse=$here
    fi
    if [ -n "$wheelhouse" ]; then
        wheels=("$wheelhouse"/bednode-*.whl)
        if [ ${#wheels[@]} -ne 1 ] || [ ! -f "${wheels[0]}" ]; then
            stop 2 "$wheelhouse must hold one bednode wheel. Make it with: bednode wheelhouse DIR"
        fi
        package=${wheels[0]}
        pip_options=(--isolated --no-index --find-links "$wheelhouse")
    elif [ -f "$here/../pyproject.toml" ]; then
        package=$(dirname "$here")
        pip_options=(--constraint "$here/pins.txt")
    else
        stop 2 "Nothing to install: run this from a bednode checkout, or give --wheelhouse DIR."
    fi
}

check_system() {
    if ! command -v systemctl >/dev/null || ! command -v sudo >/dev/null ||
        ! /usr/bin/python3 -c 'import ensurepip' 2>/dev/null; then
        stop 1 "This needs systemd, sudo and Python's venv. Run: apt-get install sudo python3-venv"
    fi
    [ -n "$config" ] || [ -f "$etc/bednode.toml" ] || stop 2 "There are no settings yet. Give --config FILE."
}

pip_install() {
    # pip unpacks in TMPDIR, and Trixie's /tmp is in memory.
    TMPDIR=$release/work "$release/bin/python" -I -m pip install --quiet --no-cache-dir \
        --disable-pip-version-check "${pip_options[@]}" "$@" ||
        stop 1 "The packages could not be installed: see above. Nothing was changed."
}

# Runs a step of edge/provision/unit.py in a version's environment.
unit_step() {
    "$1/bin/python" -I -m edge.provision.unit "${@:2}"
}

# Fills `release` with the program, and its work folder with the settings as they will be installed.
build_release() {
    local spidev
    echo "Installing packages. On a small Pi this takes several minutes."
    /usr/bin/python3 -m venv "$release"
    mkdir -m 700 "$release/work"
    pip_install "${package}[provision]"
    # spidev has no aarch64 wheel, so borrow Debian's.
    if spidev=$(/usr/bin/python3 -I -c 'import spidev; print(spidev.__file__)' 2>/dev/null); then
        ln -s "$spidev" "$release"/lib/python3*/site-packages/
    fi
    unit_step "$release" stage "${config:-$etc/bednode.toml}" "$release/work"
    pip_install --no-deps --requirement "$release/work/requirements.txt"
    ln -s "$release"/lib/python3*/site-packages/edge/_deploy "$release/deploy"
}

add_user() {
    local group
    getent group bednode >/dev/null || groupadd --system bednode
    getent passwd bednode >/dev/null ||
        useradd --system --gid bednode --home-dir "$data" --shell /usr/sbin/nologin bednode
    for group in i2c spi gpio video; do
        if getent group "$group" >/dev/null; then usermod --append --groups "$group" bednode; fi
    done
    install -d -m 700 -o bednode -g bednode "$data"
    if [ "${SUDO_USER:-root}" != root ]; then
        usermod --append --groups bednode,systemd-journal "$SUDO_USER"
    fi
}

# Like install(1), but a power cut leaves the old file or the new one.
put() {
    install -D "${@:3}" "$1" "$2.new~"
    sync "$2.new~"
    mv -f "$2.new~" "$2"
}

point() {
    ln -sfn "$2" "$prefix/$1.new"
    mv -fT "$prefix/$1.new" "$prefix/$1"
    sync "$prefix"
}

put_settings() {
    local file
    install -d -m 750 -g bednode "$etc" "$etc/files"
    for file in "$1"/files/* "$1/bednode.toml"; do
        if [ -f "$file" ]; then put "$file" "$etc/${file#"$1"/}" -m 640 -g bednode; fi
    done
}

activate() {
    local entry name mode destination
    for entry in "${system_files[@]}"; do
        IFS=: read -r name mode destination <<<"$entry"
        # An older version, gone back to, does not have them all.
        if [ -f "$1/deploy/system/$name" ]; then
            put "$1/deploy/system/$name" "$destination" -m "$mode"
        else
            rm -f "$destination"
        fi
    done
    { udevadm control --reload && udevadm trigger --subsystem-match=usb; } 2>/dev/null || true
    systemd-tmpfiles --create /etc/tmpfiles.d/bednode.conf
    systemctl --quiet enable bednode.service
    point current "$1"
    systemctl daemon-reload
}

# The service must report that it is ready, and then stay the same process.
comes_up() {
    local first second
    echo "Starting, and watching it for $watch_s s."
    timeout 180 systemctl restart bednode.service || return 1
    first=$(systemctl show --property MainPID --value bednode.service)
    for ((second = 0; second < watch_s; second++)); do
        sleep 1
        systemctl --quiet is-active bednode.service || return 1
        [ "$(systemctl show --property MainPID --value bednode.service)" = "$first" ] || return 1
    done
}

# The node refuses a bus that is too slow, and only a restart changes its speed.
awaits_restart() {
    local status=0
    unit_step "$release" can-start "$etc/bednode.toml" || status=$?
    [ "$status" -eq 3 ]
}

has_run_steadily() {
    local since_us now_s
    systemctl --quiet is-active bednode.service || return 1
    since_us=$(systemctl show --property ActiveEnterTimestampMonotonic --value bednode.service)
    now_s=$(/usr/bin/python3 -I -c 'import time; print(int(time.monotonic()))')
    ((now_s - since_us / 1000000 >= watch_s))
}

keep() {
    point good "$1"
    rm -rf "$prefix/settings-before"
}

go_back() {
    journalctl --unit bednode.service --lines 20 --no-pager >&2 || true
    [ -d "$prefix/good" ] ||
        stop 1 "bednode is installed but did not come up, and there is no earlier version. Run: bednode doctor"
    systemctl stop bednode.service
    [ ! -d "$prefix/settings-before" ] || put_settings "$prefix/settings-before"
    unit_step "$prefix/good" boot "$etc/bednode.toml" /boot/firmware || true
    activate "$(readlink "$prefix/good")"
    rm -rf "$prefix/settings-before"
    comes_up || stop 1 "The new version did not come up, nor does the previous one. Run: bednode doctor"
    stop 1 "The new version did not come up. The previous version and its settings are running again."
}

# Keeps the version that runs and the last one that came up.
tidy() {
    local folder
    for folder in "$prefix"/releases/*; do
        rm -rf "$folder/work"
        [ "$folder" -ef "$prefix/current" ] || [ "$folder" -ef "$prefix/good" ] || rm -rf "$folder"
    done
}

install_or_upgrade() {
    find_package
    check_system
    mkdir -p "$prefix/releases"
    # A version that was never seen to come up, but runs steadily now, is the one to go back to.
    if [ -d "$prefix/current" ] && has_run_steadily; then
        keep "$(readlink "$prefix/current")"
    fi
    tidy
    trap tidy EXIT
    # A dropped SSH connection must not leave an unwatched version running.
    trap '' HUP PIPE
    release=$(mktemp -d "$prefix/releases/XXXXXX")
    chmod 755 "$release"
    build_release
    add_user
    # After a cut, a copy that is already there holds the settings that last worked.
    if [ -d "$prefix/good" ] && [ -d "$etc" ] && [ ! -d "$prefix/settings-before" ]; then
        cp -a "$etc" "$release/work/before"
        sync -f "$release"
        mv "$release/work/before" "$prefix/settings-before"
    fi
    sync -f "$release"
    unit_step "$release" boot "$release/work/etc/bednode.toml" /boot/firmware
    [ -z "$config" ] || put_settings "$release/work/etc"
    activate "$release"
    modprobe i2c-dev 2>/dev/null || true
    systemctl try-restart systemd-journald.service || true
    journalctl --flush 2>/dev/null || true
    systemctl try-reload-or-restart NetworkManager.service 2>/dev/null || true
    # A version that is running now measures on until then.
    if awaits_restart; then
        echo "bednode is installed, and starts after: sudo reboot. Then check it with: bednode doctor"
        return
    fi
    comes_up || go_back
    keep "$release"
    [ ! -e "$restart_mark" ] || echo "Note: the boot files have changed. Restart the unit with: sudo reboot"
    echo "bednode $("$release/bin/bednode" --version) is running. Check it with: bednode doctor"
}

remove() {
    local entry
    if [ -f /etc/systemd/system/bednode.service ]; then
        systemctl stop bednode.service
        systemctl --quiet disable bednode.service
    fi
    for entry in "${system_files[@]}"; do rm -f "${entry##*:}"; done
    rm -rf "$prefix" /etc/systemd/system/{,multi-user.target.wants/}bednode-first-boot.service
    systemctl daemon-reload
    if $purge; then
        rm -rf "$etc" /srv/bednode /var/lib/bednode-first-boot
        # It may be another disk, mounted here.
        [ ! -d "$data" ] || find "$data" -mindepth 1 -delete
        rmdir "$data" 2>/dev/null || true
        ! getent passwd bednode >/dev/null || userdel bednode 2>/dev/null ||
            stop 1 "The user bednode is still in use. Close 'bednode top' everywhere, and run: userdel bednode"
        if getent group bednode >/dev/null; then groupdel bednode; fi
        echo "bednode, its settings and its data are removed."
    else
        echo "bednode is removed. Its settings stay in $etc and its data in $data."
    fi
}

main() {
    parse_arguments "$@"
    [ "$EUID" -eq 0 ] || stop 2 "This needs root. Run it with sudo."
    exec 9>/run/bednode-install.lock
    flock --nonblock 9 || stop 1 "Another installation is running. Wait for it to end."
    if $uninstall; then remove; else install_or_upgrade; fi
}

main "$@"
