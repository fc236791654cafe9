# Sourced by the project's commands: installs what is missing, and says where everything is.
# Messages go to standard error. Once all is in place this only tests for a few files.

ROOT=$(cd -P "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/.." && pwd)
# PyQGIS belongs to the system's Python, which need not be the first on the PATH.
PYTHON=/usr/bin/python3
DEMSMITH_HOME=$(realpath -m "${DEMSMITH_HOME:-${XDG_DATA_HOME:-${HOME:-/tmp}/.local/share}/demsmith}")
export DEMSMITH_HOME
export QT_QPA_PLATFORM=${QT_QPA_PLATFORM:-offscreen}
export PATH=/usr/bin:$PATH
# Without bytecode on disk every worker would compile the plugin anew.
unset PYTHONHOME VIRTUAL_ENV PYTHONDONTWRITEBYTECODE
# Without a UTF-8 locale, QGIS garbles paths with accents.
case ${LC_ALL:-${LC_CTYPE:-${LANG:-C}}} in C | POSIX) export LC_ALL=C.UTF-8 ;; esac

say() { echo "demsmith: $*" >&2; }

# Runs a command under a lock, so that two first runs do not install over each other.
exclusively() {
    mkdir -p "$DEMSMITH_HOME"
    (flock 9 && "$@") 9>"$DEMSMITH_HOME/lock" >&2 </dev/null
}

as_root() {
    if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}

install_debian() {
    say "installing Debian packages: $*"
    as_root apt-get update -qq || true
    as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@" || {
        say "the packages could not be installed. Install them as an administrator, then run this again."
        return 1
    }
}

# need_debian PACKAGE:FILE…   installs each package whose file is absent.
need_debian() {
    local pair missing=()
    for pair; do [ -e "${pair#*:}" ] || missing+=("${pair%%:*}"); done
    [ ${#missing[@]} = 0 ] || exclusively install_debian "${missing[@]}"
}

up_to_date() { cmp -s "$2" "$1/installed-requirements.txt"; }

install_python() {
    local folder=$1 requirements=$2
    shift 2
    up_to_date "$folder" "$requirements" && return
    say "installing Python packages into $folder"
    rm -rf "$folder.partial"
    PIP_ROOT_USER_ACTION=ignore "$PYTHON" -m pip install --quiet --no-warn-conflicts \
        --target "$folder.partial" -r "$requirements" "$@" || return
    cp "$requirements" "$folder.partial/installed-requirements.txt"
    rm -rf "$folder" && mv "$folder.partial" "$folder"
}

# need_python FOLDER REQUIREMENTS [PIP OPTION…]
need_python() {
    up_to_date "$1" "$2" && return
    need_debian python3-pip:$SITE/pip
    exclusively install_python "$@"
}

SITE=/usr/lib/python3/dist-packages
need_debian qgis:/usr/bin/qgis python3-qgis:$SITE/qgis qgis-providers:/usr/lib/qgis/crssync \
    python3-gdal:$SITE/osgeo gdal-bin:/usr/bin/gdaldem python3-scipy:$SITE/scipy
PRIVATE=$DEMSMITH_HOME/$(basename "$(readlink -f "$PYTHON")")
need_python "$PRIVATE/packages" "$ROOT/requirements.txt" --no-deps

need_dask() { need_python "$PRIVATE/dask" "$ROOT/requirements-dask.txt"; }

# The tools that test and check the project.
need_tools() {
    need_python "$PRIVATE/tools" "$ROOT/test/requirements.txt"
    need_python "$PRIVATE/test-peers" "$ROOT/test/peers.txt" --no-deps
    need_dask
    export PYTHONPATH=$PRIVATE/tools:$PRIVATE/test-peers:$PRIVATE/packages:$PRIVATE/dask
}
