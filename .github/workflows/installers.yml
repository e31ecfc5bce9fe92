name: Installers

on:
  push:
    tags: ["v*"]
  pull_request:
    paths: ["packaging/**", "pyproject.toml", ".github/workflows/installers.yml"]
  workflow_dispatch:

permissions:
  contents: read

jobs:
  build:
    strategy:
      fail-fast: false
      matrix:
        # A Linux bundle runs on the system that built it and on later ones, so that one is old.
        os: [ubuntu-22.04, windows-latest, macos-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"

      - name: Install the Linux tools
        if: runner.os == 'Linux'
        run: sudo apt-get update && sudo apt-get install -y dpkg-dev xauth xdotool xvfb
      - name: Install NSIS
        if: runner.os == 'Windows'
        run: choco install nsis --no-progress -y

      - name: Build
        run: python packaging/dev.py package

      - name: Install, self-test and remove on Linux
        if: runner.os == 'Linux'
        run: |
          (cd dist && sha256sum --check ./*.sha256)
          sudo apt-get install -y ./dist/*.deb
          sudo packaging/linux/check-bundle /usr/bin/steelyard
          sudo apt-get remove -y steelyard
          test ! -e /opt/steelyard
          tar -xf dist/*.tar.xz -C "$RUNNER_TEMP"
          "$RUNNER_TEMP/steelyard/steelyard" self-test --record dist/self-test.txt

      - name: Install, self-test and remove on Windows
        if: runner.os == 'Windows'
        shell: pwsh
        run: |
          function Invoke-Program($program, $arguments) {
            $process = Start-Process $program $arguments -Wait -PassThru -NoNewWindow
            if ($process.ExitCode) { throw "$program $arguments ended with $($process.ExitCode)" }
          }
          foreach ($mode in "CurrentUser", "AllUsers") {
            $folder = "$env:RUNNER_TEMP\Enquête $mode"
            Invoke-Program (Get-Item dist\*-setup.exe).FullName "/S /$mode /D=$folder"
            Invoke-Program "$folder\steelyard.exe" "self-test"
            Invoke-Program "$folder\steelyard-window.exe" "self-test"
            Invoke-Program "$folder\uninstall.exe" "/S /$mode"
            if (Test-Path $folder) { throw "The uninstaller left $folder" }
          }
          Expand-Archive (Get-Item dist\*.zip).FullName $env:RUNNER_TEMP
          Invoke-Program "$env:RUNNER_TEMP\steelyard\steelyard.exe" "self-test --record dist\self-test.txt"

      - name: Mount and self-test on macOS
        if: runner.os == 'macOS'
        run: |
          hdiutil attach dist/*.dmg -nobrowse -mountpoint "$RUNNER_TEMP/volume"
          "$RUNNER_TEMP/volume/Steelyard.app/Contents/MacOS/steelyard" self-test --record dist/self-test.txt
          hdiutil detach "$RUNNER_TEMP/volume"

      - uses: actions/upload-artifact@v4
        with:
          name: steelyard-${{ runner.os }}
          path: |
            dist/steelyard-*
            dist/steelyard_*
            dist/self-test.txt
          compression-level: 0
          if-no-files-found: error
