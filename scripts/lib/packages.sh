# shellcheck shell=bash
# need_packages NAME...: on Debian 12, installs those that are missing; elsewhere, names them.
need_packages() {
  if ! grep -qs '^VERSION_CODENAME=bookworm' /etc/os-release; then
    echo "This is not Debian 12, so nothing is installed. Needed, by their Debian names: $*" >&2
    return
  fi
  local missing=() package
  for package in "$@"; do
    dpkg-query -W -f '${db:Status-Status}\n' "$package" 2>/dev/null | grep -qx installed || missing+=("$package")
  done
  ((${#missing[@]})) || return 0

  local as_root=()
  if ((EUID != 0)); then
    if ! command -v sudo >/dev/null; then
      echo "Packages are missing. As root, run: apt-get install ${missing[*]}" >&2
      return 1
    fi
    as_root=(sudo)
  fi
  echo "Installing ${missing[*]}" >&2
  "${as_root[@]}" apt-get update -qq >&2
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
    apt-get install -y -qq --no-install-recommends "${missing[@]}" >&2
}

# What configuring and building the programs needs.
build_packages=(
  g++ cmake ninja-build pkg-config libhwy-dev libxxhash-dev libtbb-dev libcli11-dev libbenchmark-dev
  libcuckoo-dev libasio-dev
)

# What the tests need besides.
test_packages=(
  clang-19 libclang-rt-19-dev llvm-19 libgtest-dev librapidcheck-dev relacy-dev python3
  memcached libmemcached-tools python3-pymemcache nutcracker
)
