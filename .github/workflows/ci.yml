name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  test:
    name: Python ${{ matrix.python }}, without real files
    runs-on: ubuntu-latest
    timeout-minutes: 90
    strategy:
      fail-fast: false
      matrix:
        # The oldest that we support, and the newest for which every pinned dependency has a wheel.
        python: ["3.11", "3.14"]
    container:
      # .ci/run installs Debian's packages as root.
      image: python:${{ matrix.python }}-bookworm
      # Tests kill processes, which an init must reap, and Chromium needs shared memory.
      options: --init --shm-size=2g
    env:
      # The real files are not distributed, so their tests skip here. The summary lists them.
      WITHOUT_REAL_FILES: "true"
      PYTEST_ADDOPTS: -rfEs
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - run: .ci/run
