#!/usr/bin/env bash
# The `bednode` command on a unit. Commands about this unit run as the service's user: they can
# open its private data, see the devices as it does, and leave no file that it cannot read.
set -euo pipefail

program=/opt/bednode/current/bin/bednode
settings=/etc/bednode/bednode.toml
saved=/srv/bednode

is_about_this_unit() {
    case ${1:-} in
    status | doctor | top | bundle | calibrate | export | report | sleeper | alerts | mark | review | trend | backup) ;;
    *) return 1 ;;
    esac
    local config=${BEDNODE_CONFIG:-$settings} previous='' word
    for word; do
        [ "$word" != --help ] || return 1
        [ "$previous" != --config ] || config=$word
        [[ $word != --config=* ]] || config=${word#*=}
        previous=$word
    done
    [ "$config" = "$settings" ] || [ "$config" -ef "$settings" ]
}

if [ "$(id -un)" = bednode ]; then
    is_about_this_unit "$@" || {
        echo "The user bednode only runs the diagnostics, with $settings." >&2
        exit 2
    }
    # This user cannot write to a login's home.
    cd "$saved"
    started=$(date +%s.%N)
    status=0
    "$program" "$@" || status=$?
    find "$saved" -mindepth 1 -user bednode ! -type l ! -perm -g+r -exec chmod g+rwX {} + 2>/dev/null || true
    find "$saved" -type f -newermt "@$started" -printf 'Saved on this unit as %p\n' >&2 2>/dev/null || true
    exit "$status"
fi

is_about_this_unit "$@" || exec "$program" "$@"

if [ "$EUID" -ne 0 ] && [[ " $(id -Gn) " != *" bednode "* ]]; then
    echo "$(id -un) is not in group bednode. Run: sudo adduser $(id -un) bednode; then log in again." >&2
    exit 2
fi
as_service=(sudo --non-interactive --user bednode)
# The service itself may not read the system's logs.
[ "$1" != bundle ] || as_service+=(--group systemd-journal)
exec "${as_service[@]}" /usr/local/bin/bednode "$@"
