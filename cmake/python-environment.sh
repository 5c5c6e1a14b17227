#!/bin/sh
# python-environment.sh FOLDER REQUIREMENTS...: makes a virtual environment with those packages.
set -eu
folder=$1
shift
[ -x "$folder/bin/pip" ] || python3 -m venv "$folder"
for requirements in "$@"; do
  "$folder/bin/pip" install --quiet --disable-pip-version-check --no-compile -r "$requirements"
done
