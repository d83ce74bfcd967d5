#!/bin/sh
# Builds the Rust library into the working folder, which is the package's `src`. Its one argument is an optional target.
#
# The source package holds all the crates that it needs, and builds with no network. In a checkout, the workspace is built.
# FARMETRICS_WORKSPACE names a checkout to build instead, and FARMETRICS_PROFILE a profile in place of `release`.
set -eu
PATH="$PATH:$HOME/.cargo/bin"
if ! command -v cargo >/dev/null; then
    echo "Building farmetrics from source needs Rust 1.95 or later. Install that, or use the binary package." >&2
    exit 1
fi
cargo --version
rustc --version

here=$(pwd)
target=${1:-}
profile=${FARMETRICS_PROFILE:-release}
offline=
if [ -n "${FARMETRICS_WORKSPACE:-}" ]; then
    cd "$FARMETRICS_WORKSPACE"
elif [ -f rust/workspace.tar.gz ]; then
    trap 'cd "$here" && rm -rf unpacked' EXIT
    mkdir -p unpacked
    cd unpacked
    tar -xzf ../rust/workspace.tar.gz
    # Nothing is written outside the package's folder.
    export CARGO_HOME="$here/unpacked/cargo-home" CARGO_TARGET_DIR=target
    offline=--offline
elif [ -f ../../shared/Cargo.toml ]; then
    cd ../../..
else
    echo "This copy of farmetrics lacks its Rust sources. Install the package that 'cargo xtask dist r-source' makes." >&2
    exit 1
fi

if [ "$target" = x86_64-pc-windows-gnu ]; then
    # Rust asks the linker for libgcc_eh, which Rtools has merged into libgcc. An empty one satisfies it.
    mkdir -p target/empty
    : >target/empty/libgcc_eh.a
    export LIBRARY_PATH="$(cygpath -m "$PWD/target/empty");${LIBRARY_PATH:-}"
    export CARGO_TARGET_X86_64_PC_WINDOWS_GNU_LINKER=gcc
fi
cargo build --locked $offline --package farmetrics-r --profile "$profile" ${target:+--target "$target"}
[ "$profile" != dev ] || profile=debug
cp "${CARGO_TARGET_DIR:-target}/$target/$profile/libfarmetrics_r.a" "$here"
