#!/bin/bash
# Installs what pip cannot: a C compiler, FFTW, and Python's headers and venv module. Without the right to, says how.
# Usage: prerequisites.sh [PYTHON]
set -euo pipefail
python=${1:-python3}

has_python() {
    "$python" -c "$1" 2>/dev/null
}

# mpi4py-fft's build looks in these places, and needs both precisions with their thread libraries.
has_fftw() {
    local prefix=${FFTW_ROOT:-${FFTW_DIR:-/usr}} scratch status=0
    scratch=$(mktemp -d)
    printf '#include <fftw3.h>\nint main(void) { return fftw_init_threads() + fftwf_init_threads(); }\n' |
        ${CC:-cc} -x c - -o "$scratch/probe" -I"${FFTW_INCLUDE_DIR:-$prefix/include}" \
            -L"${FFTW_LIBRARY_DIR:-$prefix/lib}" -L"$prefix/lib64" \
            -lfftw3_threads -lfftw3f_threads -lfftw3 -lfftw3f -lm -lpthread 2>/dev/null || status=1
    rm -r "$scratch"
    return $status
}

missing_packages() {
    local compiler=${CC:-cc}
    command -v "${compiler%% *}" >/dev/null || echo build-essential
    has_fftw || echo libfftw3-dev libc6-dev
    has_python 'import ensurepip, venv' || echo python3-venv
    has_python 'import os, sysconfig; os.stat(sysconfig.get_path("include") + "/Python.h")' || echo python3-dev
}

if command -v "$python" >/dev/null && ! has_python 'import sys; sys.exit(sys.version_info < (3, 11))'; then
    echo "pespice needs Python 3.11 or later, and $python is not; name another, as in: make PYTHON=python3.12" >&2
    exit 1
fi

missing=$(missing_packages | xargs)
if [[ $missing ]] && command -v apt-get >/dev/null; then
    as_root=(env DEBIAN_FRONTEND=noninteractive)
    [[ $(id -u) == 0 ]] || as_root=(sudo -n "${as_root[@]}")
    if "${as_root[@]}" true 2>/dev/null; then
        # One stale source fails the update, but need not fail the install. What is still missing is told below.
        "${as_root[@]}" apt-get update -q || true
        "${as_root[@]}" apt-get install -qy --no-install-recommends $missing || true
        missing=$(missing_packages | xargs)
    fi
fi
[[ $missing ]] || exit 0

cat >&2 <<END
pespice needs a C compiler, FFTW in single and double precision, and Python with its headers and venv module.
Some are missing here. Run the line for your system, and then make again:

  Debian, Ubuntu   sudo apt-get update && sudo apt-get install $missing
  conda            conda install -c conda-forge c-compiler fftw && export FFTW_DIR="\$CONDA_PREFIX"
  Homebrew         brew install fftw python && export FFTW_DIR="\$(brew --prefix fftw)"
  a cluster        module load gcc fftw python && export FFTW_DIR=/prefix/from/module/show/fftw

For a cluster's own MPI, see docs/install.md.
END
exit 1
