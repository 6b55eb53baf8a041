#!/bin/sh
# Make an environment for each Python peer of the benchmarks.
#
# Usage: tests/benchmarks/peers.sh [FOLDER]
#
# The benchmarks look in build/peers, the default. For another folder, set the variables that this
# prints. PYTHON chooses the interpreter; particles needs NumPy 1, and so Python 3.12 or older.
# The other peers are Debian's: apt-get install libhmsbeagle-dev libpll-dev phast
set -eu

folder=${1:-$(dirname "$0")/../../build/peers}
mkdir -p "$folder"
folder=$(cd "$folder" && pwd)
status=0

install() {
    name=$1
    shift
    python=$folder/$name/bin/python
    if "${PYTHON:-python3}" -m venv "$folder/$name" && "$python" -m pip install --quiet "$@"; then
        echo "PHYLOCP_$(echo "$name" | tr '[:lower:]' '[:upper:]')_PYTHON=$python"
    else
        echo "$name could not be installed, so its benchmark will be skipped" >&2
        rm -f "$python"
        status=1
    fi
}

install particles 'particles==0.4' 'numpy<2'
install pyabc 'pyabc==0.13.0'
exit $status
