# Sourced by each test bed. With --check, a bed only says what it lacks, and fails if it lacks any.

# needs command:package… — a command that starts with / is a file.
needs() {
  local need missing=()
  for need; do
    [[ -e ${need%%:*} ]] || command -v "${need%%:*}" >/dev/null || missing+=("${need##*:}")
  done
  ((${#missing[@]} == 0)) || lacks "install ${missing[*]}"
}

lacks() {
  echo "the test bed ${0##*/} cannot start: $1" >&2
  exit 69
}

# Runs this script again with processes, mounts, a network and a host name of its own. All that it
# makes then ends with it.
isolate() {
  [[ -z ${TSMPI_BED_ISOLATED-} ]] || return 0
  local flags=(--net --mount --uts --pid --fork --kill-child --mount-proc)
  ((EUID == 0)) || lacks 'run it as root'
  unshare "${flags[@]}" true 2>/dev/null || lacks 'this system allows no namespaces'
  [[ ${1-} != --check ]] || exit 0
  TSMPI_BED_ISOLATED=1 exec setpriv --pdeathsig KILL unshare "${flags[@]}" "$0" "$@"
}
