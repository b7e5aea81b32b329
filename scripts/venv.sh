# Sourced by the scripts beside it: makes .venv if need be, and installs the project into it.
set -euo pipefail
root="$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)"
[ -x "$root/.venv/bin/python" ] || "${PYTHON:-python3}" -m venv "$root/.venv"

install() {  # install [EXTRAS], skipped while pyproject.toml is unchanged
    local stamp="$root/.venv/installed${1:+-$1}"
    if ! cmp -s "$root/pyproject.toml" "$stamp"; then
        echo "Installing boilrig into .venv" >&2
        "$root/.venv/bin/python" -m pip install --quiet --disable-pip-version-check -e "$root${1:+[$1]}"
        cp "$root/pyproject.toml" "$stamp"
    fi
}
