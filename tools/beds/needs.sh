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
  echo "the test bed ${0##*beds/} cannot start: $1" >&2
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

# compile SOURCE TARGET [flags…] — builds a shared library in build/beds unless it is up to date,
# and prints its path.
compile() {
  local folder target
  folder=$(realpath -m "$(dirname "${BASH_SOURCE[0]}")/../../build/beds")
  target=$folder/$2
  if [[ ! $target -nt $1 ]]; then
    mkdir -p "$folder"
    cc -O2 -Wall -Wextra -shared -fPIC -o "$target.$$" "$1" "${@:3}" && mv "$target.$$" "$target"
  fi && echo "$target"
}
