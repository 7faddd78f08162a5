# shellcheck shell=bash
# shellcheck disable=SC2034  # the lists are for the scripts that source this one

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
  if ! "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
    apt-get install -y -qq --no-remove --no-install-recommends "${missing[@]}" >&2; then
    echo "Could not install ${missing[*]}. No script here lets apt remove a package to make room." >&2
    return 1
  fi
}

# from_conda NAME PACKAGE...: installs what Debian 12 lacks from conda-forge, once, into build/conda/NAME, and prints
# that folder. Fails without micromamba.
from_conda() {
  local folder
  folder=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)/build/conda/$1
  shift
  if [[ ! -e $folder/installed ]]; then
    command -v micromamba >/dev/null || return 1
    echo "Installing $* into $folder" >&2
    micromamba create --quiet --yes --prefix "$folder" --override-channels --channel conda-forge "$@" >&2 || return 1
    touch "$folder/installed"
  fi
  echo "$folder"
}

# The benchmarks compare with Boost's concurrent_flat_map if they can have it, and say so if they cannot.
offer_boost() {
  local header=include/boost/unordered/concurrent_flat_map.hpp folder
  for folder in /usr /usr/local "${CONDA_PREFIX:-/usr}"; do
    [[ ! -e $folder/$header ]] || return 0
  done
  if [[ -z ${BOOST_ROOT:-} ]] && folder=$(from_conda boost 'libboost-headers>=1.84'); then
    export BOOST_ROOT=$folder
  fi
}

# What configuring and building the programs needs.
build_packages=(
  g++ cmake ninja-build pkg-config libhwy-dev libxxhash-dev libtbb-dev libcli11-dev libbenchmark-dev
  libcuckoo-dev libcereal-dev
)

# What a plain `scripts/test` needs besides. It configures every test, though it builds only some.
unit_test_packages=(clang-19 libclang-rt-19-dev llvm-19 libgtest-dev librapidcheck-dev relacy-dev python3 gdb)

# What all the tests need.
test_packages=(
  "${unit_test_packages[@]}" valgrind libx11-dev memcached libmemcached-tools python3-pymemcache python3-pylibmc nutcracker ruby ruby-dalli
  php-cli php-memcached
)
