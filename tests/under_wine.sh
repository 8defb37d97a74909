#!/usr/bin/env bash
# Runs Windows' Python under Wine, with the given arguments. The first use downloads it and the Windows wheels.
# Needs wine and micromamba. Everything is kept in $WINDOWS_DIR.
set -euo pipefail

repository=$(cd "$(dirname "$0")/.." && pwd)
home=$(realpath -m "${WINDOWS_DIR:-$repository/.venv-windows}")
version=3.12

for program in wine micromamba; do
    command -v $program > /dev/null || { echo "$0: $program is not installed" >&2; exit 1; }
done

export WINEPREFIX="$home/wine" WINEDEBUG=-all WINEARCH=win64
# Wine's C library lacks functions that NumPy calls, so take Microsoft's. The rest would open dialogs or add menus.
export WINEDLLOVERRIDES='ucrtbase=n,b;mscoree,mshtml,winemenubuilder.exe,winedbg.exe='
# Wine's Recycle Bin is the Linux desktop's trash.
export XDG_DATA_HOME="$home/data" TMPDIR="${TMPDIR:-/tmp}/fcdb-wine"
mkdir -p "$XDG_DATA_HOME"/Trash/{files,info} "$TMPDIR"

if [ ! -e "$home/python/.ready" ]; then
    rm -rf "$home/python"
    CONDA_OVERRIDE_WIN=10 micromamba create --yes --quiet --prefix "$home/python" --platform win-64 \
        --channel conda-forge "python=$version"
    # This module fails under Wine, and Python does without it.
    mv "$home/python/DLLs/_wmi.pyd" "$home/python/DLLs/_wmi.pyd.off"
    # Wine 8 has no CopyFile2. Without it, shutil copies as it did before Python 3.12.
    echo 'import _winapi; vars(_winapi).pop("CopyFile2", None)' > "$home/python/Lib/site-packages/wine.pth"
    touch "$home/python/.ready"
fi

# pip reads environment markers for the system that it runs on, so colorama and tzdata have to be named.
wanted=$("${PYTHON:-python3}" - "$repository/pyproject.toml" << 'END'
import sys, tomllib
project = tomllib.load(open(sys.argv[1], "rb"))["project"]
extras = [name for extra in ("heic", "raw", "video") for name in project["optional-dependencies"].get(extra, ())]
print(*project["dependencies"], *extras, "pytest", "hypothesis", "colorama", "tzdata", sep="\n")
END
)
if [ "$wanted" != "$(cat "$home/wheels/.wanted" 2> /dev/null)" ]; then
    rm -rf "$home/wheels"
    echo "$wanted" | "${PYTHON:-python3}" -m pip install --quiet --no-compile --target "$home/wheels" \
        --platform win_amd64 --python-version $version --only-binary :all: --requirement /dev/stdin
    echo "$wanted" > "$home/wheels/.wanted"
fi

if [ ! -e "$WINEPREFIX/.ready" ]; then
    wine winecfg -v win10
    touch "$WINEPREFIX/.ready"
fi

export PYTHONPATH="Z:$repository;Z:$home/wheels" WINEPATH="Z:$home/python/Library/bin"
export PYTHONPYCACHEPREFIX="Z:$home/bytecode" NUMBA_CACHE_DIR="Z:$home/numba"
# Under Wine, Python may fail to start unless its standard streams are pipes or a terminal.
: | wine "$home/python/python.exe" "$@" 2>&1 | cat
