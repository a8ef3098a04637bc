#!/usr/bin/env bash
# Builds, runs and tests the compiler, installing LLVM first if it is missing.
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
versions=(19 20 21 22) # Each has a cargo feature. The first is the default.

usage() {
    cat <<'END'
usage: ./x COMMAND

  build                      Build target/release/parasail
  run INPUT... [-- ARGS]     Build the compiler, then compile and run a ParaSail program
  test [CARGO TEST ARGS]     Run the tests
  bench [NAME...]            Compare the programs in benches/ with Rust and C++ (needs python3 and g++)
  bench compile-time         Time the compiler itself
  package                    Make a tarball and a .deb in target/packages
  lint                       Check formatting and clippy's lints
END
}

fail() {
    echo "x: $*" >&2
    exit 1
}

# Sets `llvm` to an installed version, and tells the llvm-sys crate where that is.
find_llvm() {
    local variable config
    for llvm in "${versions[@]}"; do
        variable=LLVM_SYS_${llvm}1_PREFIX
        for config in ${!variable:+"${!variable}/bin/llvm-config"} "llvm-config-$llvm" llvm-config; do
            [[ $("$config" --version 2>/dev/null) == "$llvm".* ]] || continue
            # Distributions package the tools apart from the headers.
            [[ -e $("$config" --includedir)/llvm-c/Core.h ]] || continue
            export "$variable=$("$config" --prefix)"
            return 0
        done
    done
    return 1
}

# Says that apt-get is about to install $1, which is the packages $2, and sets `as_root`.
start_installing() {
    as_root=()
    if ((EUID != 0)); then
        command -v sudo >/dev/null || fail "ask an administrator to install $1 ($2)"
        as_root=(sudo)
    fi
    echo "x: ParaSail needs $1; installing with ${as_root[*]:+sudo }apt-get" >&2
    # One broken source should not stop us, if the others have the packages.
    "${as_root[@]}" apt-get update -qq >&2 || true
}

install_packages() {
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@" >&2 </dev/null
}

# Installs the package $2 for the tests, unless its command $1 is there.
need_for_tests() {
    command -v "$1" >/dev/null && return
    command -v apt-get >/dev/null || fail "the tests need $2, with $1 on PATH"
    start_installing "$2 for its tests" "$2"
    install_packages "$2"
}

install_llvm() {
    local wanted="the development files of LLVM ${versions[0]} to ${versions[-1]} and a C compiler"
    local version
    command -v apt-get >/dev/null ||
        fail "install $wanted (Fedora: llvm-devel gcc; Arch: llvm gcc), with llvm-config on PATH"
    start_installing "$wanted" "llvm-${versions[0]}-dev gcc"
    for version in "${versions[@]}"; do
        apt-cache show "llvm-$version-dev" >/dev/null 2>&1 || continue
        install_packages "llvm-$version-dev" "libpolly-$version-dev" libzstd-dev zlib1g-dev build-essential
        return
    done
    fail "this release has no package with $wanted; the LLVM project publishes them for Debian and Ubuntu"
}

prepare() {
    command -v cargo >/dev/null || fail "install Rust first, with rustup"
    if ! { find_llvm && command -v cc >/dev/null; }; then
        install_llvm
        find_llvm || fail "LLVM was installed, but its llvm-config is not on PATH"
    fi
}

# Runs a cargo command on this workspace, from any folder.
workspace() {
    cargo "$1" --manifest-path "$root/Cargo.toml" --no-default-features --features "llvm$llvm" "${@:2}"
}

case ${1:-} in
build)
    prepare
    workspace build --release "${@:2}"
    ;;
run)
    prepare
    workspace build --release
    exec "${CARGO_TARGET_DIR:-$root/target}/release/parasail" run "${@:2}"
    ;;
test)
    prepare
    need_for_tests nvim neovim
    need_for_tests gdb gdb
    workspace test --workspace --profile checked --no-fail-fast "${@:2}"
    ;;
bench)
    prepare
    workspace build --release
    [[ ${2:-} == compile-time ]] && exec python3 "$root/benches/compile_time.py"
    exec python3 "$root/benches/speed.py" "${@:2}"
    ;;
package)
    prepare
    workspace build --release
    target=${CARGO_TARGET_DIR:-$root/target}
    "$root/packaging/package" "$target/release/parasail" "$target/packages"
    ;;
lint)
    prepare
    cargo fmt --manifest-path "$root/Cargo.toml" --all --check
    workspace clippy --workspace --all-targets -- -D warnings
    ;;
help | -h | --help)
    usage
    ;;
*)
    usage >&2
    exit 2
    ;;
esac
