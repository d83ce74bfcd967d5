name: Packages

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

jobs:
  dist:
    strategy:
      fail-fast: false
      matrix:
        include:
          # The wheel needs a C library at least as new as its builder's, so this is not the newest Ubuntu.
          - { os: ubuntu-22.04, target: x86_64-unknown-linux-gnu }
          - { os: windows-latest, target: x86_64-pc-windows-msvc }
          - { os: macos-latest, target: aarch64-apple-darwin }
    runs-on: ${{ matrix.os }}
    timeout-minutes: 120
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - run: rustup toolchain install 1.95 --profile minimal && rustup default 1.95
      # R on Windows is built with MinGW.
      - run: rustup target add x86_64-pc-windows-gnu
        if: runner.os == 'Windows'
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - uses: r-lib/actions/setup-r@v2
        with:
          use-public-rspm: true
      - run: pip install maturin polars pytest
      - run: Rscript -e 'install.packages(c("bit64", "generics", "haven", "knitr", "markdown", "testthat"))'
      - run: cargo xtask dist --target ${{ matrix.target }}
      - name: Test the wheel
        run: pip install dist/*.whl && pytest bindings/python/tests
      - name: Test the R source package, built from its own crates
        run: R CMD check --no-manual dist/farmetrics_*[0-9].tar.gz
      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.target }}
          path: dist
