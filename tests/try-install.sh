#!/bin/sh
# Builds the wheel, installs it into a clean environment outside the checkout, and uses it there.
# With the argument "git", installs from this repository's committed state instead.
set -eu
checkout=$(pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
if [ "${1:-}" = git ]; then
    source="git+file://$checkout"
else
    .venv/bin/python -m pip wheel --quiet --no-deps --wheel-dir "$scratch" .
    source=$(ls "$scratch"/rigdaq-*.whl)
fi
.venv/bin/python -m venv "$scratch/env"
cd "$scratch"
env/bin/pip install --quiet "$source"
PATH="$scratch/env/bin:$PATH"

set -x  # most checks below fail silently, so show which one is running
rigdaq demo
test -s rigdaq-demo/rigdaq-data/duct-run-1.html
for bench in cylinder double_pipe duct engine finned_tube heat_pipe hot_plate pipeline; do
    rigdaq init $bench > rig.toml
    rigdaq check rig.toml
done
rigdaq init jacketed_pipe > model.toml
rigdaq model model.toml > /dev/null
test -s "$(rigdaq shipped systemd)/rigdaq@.service"
test -s "$(rigdaq shipped config)/grafana/dashboards/overview.json"
python -c "from rigdaq.web.api import page_files; assert all(path.is_file() for path in page_files().values())"
python -c "from rigdaq_drivers.modbus.catalogue import load_profile; from pathlib import Path; load_profile('sdm630', Path())"
python -c "from rigdaq_drivers.text.catalogue import load_profile; from pathlib import Path; load_profile('julabo', Path())"
rigdaq grafana rig.toml -o grafana > /dev/null
test -s grafana/dashboards/*pipeline*.json
rigdaq schema | python -m json.tool > /dev/null
rigdaq completion bash | bash -n

# An extra that is absent is named, with a command that installs it, also where this environment is not on PATH.
follow_advice() {
    package=$1
    shift
    advice=$("$@" 2>&1 | sed -n 's/.*; run: //p')
    echo "$advice" | grep "env/bin/python[0-9.]* -m pip install '$package"
    eval "$advice --quiet"
}
follow_advice pyarrow rigdaq export rigdaq-demo/duct.demo.toml -o samples.parquet
rigdaq export rigdaq-demo/duct.demo.toml -o samples.parquet
test -s samples.parquet
printf 'TDSm%032d' 0 > log.tdms
follow_advice nptdms rigdaq steady log.tdms
python -c "import nptdms"
echo "the installed package works"
