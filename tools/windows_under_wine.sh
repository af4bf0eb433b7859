#!/usr/bin/env bash
# Run the demo, and the tests of files, locks and processes, in a Windows Python under Wine.
#
#     tools/windows_under_wine.sh [FOLDER] [arguments for pytest, in place of those tests]
#
# FOLDER keeps the Windows installation (about 3 GB) for the next run. This needs micromamba, and from Debian 12:
#
#     apt-get install --no-install-recommends wine wine64 gcc-mingw-w64-x86-64-win32
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(realpath -m "${1:-${TMPDIR:-/tmp}/bayespipe-wine}")
tests=("${@:2}")
[ ${#tests[@]} -gt 0 ] || tests=(
  tests/kernels/test_code_cache.py tests/support/test_batches.py tests/report/test_drawing_ahead.py
  tests/results/test_fit_folder.py tests/results/test_refused_writes.py
)
windows=$work/python
unset PYTHONPATH PYTENSOR_FLAGS
# Wine's own ucrtbase lacks functions that NumPy needs, so Microsoft's, from conda-forge, is used.
export WINEPREFIX=$work/prefix WINEARCH=win64 WINEDEBUG=-all WINEDLLOVERRIDES="ucrtbase=n,b;mscoree=;mshtml="
export WINEPATH="Z:$windows;Z:$windows/Library/bin"

# Wine's Python cannot use a terminal or a file as its streams, so they are pipes.
python() { wine "$windows/python.exe" "$@" < <(:) 2>&1 | cat; }

if [ ! -e "$work/ready" ]; then
  mkdir -p "$work"
  wineboot --init
  wine reg add 'HKCU\Software\Wine' /v Version /d win10 /f
  micromamba create --yes --quiet --platform win-64 --prefix "$windows" --override-channels --channel conda-forge python=3.13
  find "$windows" -name _wmi.pyd -delete # Wine cannot answer it, and Python does without
  echo "import _winapi; del _winapi.CopyFile2" >"$windows/Lib/site-packages/wine.pth" # likewise
  # Libraries written in Rust get their random numbers from this function, which Wine 8 lacks.
  x86_64-w64-mingw32-gcc -shared -o "$WINEPREFIX/drive_c/windows/system32/bcryptprimitives.dll" -x c - -lbcrypt <<'C'
#include <windows.h>
#include <bcrypt.h>
__declspec(dllexport) BOOL WINAPI ProcessPrng(PBYTE data, SIZE_T size) {
    return BCryptGenRandom(NULL, data, (ULONG)size, BCRYPT_USE_SYSTEM_PREFERRED_RNG) == 0;
}
C
  python3 -m venv "$work/installer"
  "$work/installer/bin/pip" install --quiet uv
  touch "$work/ready"
fi

"$work/installer/bin/uv" pip install --quiet --python-platform windows --python-version 3.13 \
  --python "$work/installer/bin/python" --target "$windows/Lib/site-packages" \
  --constraint "$root/requirements.lock" --reinstall-package bayespipe "$root[dev]"

cd "$(mktemp -d "$work/demo.XXXX")"
python -m bayespipe demo --quiet
test -s reports/demo/report.html
cd "$root"
python -m pytest -q -p no:cacheprovider "${tests[@]}"
