name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        debian: [12, 13]
    container:
      image: debian:${{ matrix.debian }}
      # The camera's tests make network namespaces, and images travel through shared memory.
      options: --privileged --shm-size=2g
    env:
      # The mission data is not in the repository. This is the address of a .tar.gz of it.
      DATA_URL: ${{ secrets.TEST_DATA_URL }}
    steps:
      - run: apt-get -qq update && apt-get -qq install -y ca-certificates curl git python3
      - uses: actions/checkout@v4
      - run: git config --global --add safe.directory "$PWD"
      - if: env.DATA_URL != ''
        run: mkdir ../shared && curl -fsSL "$DATA_URL" | tar -xz -C ../shared
      - if: env.DATA_URL == ''
        run: |
          echo "::warning::TEST_DATA_URL is not set, so the tests on mission data are skipped."
          echo ASTROSLAM_SHARED=none >>"$GITHUB_ENV"
      - run: bash .ci/run

  jazzy-workspace:
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    container:
      image: ros:jazzy
      options: --shm-size=2g
    steps:
      - uses: actions/checkout@v4
        with:
          path: src/astroslam_ros
      - run: apt-get -qq update && apt-get -qq install -y python3-venv && rosdep update
      - run: bash src/astroslam_ros/.ci/jazzy-workspace
