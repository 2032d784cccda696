#!/usr/bin/env bash
# Writes files/ and interface.json with the release whose checkout is the first argument.
set -euo pipefail
PYTHONPATH=$(realpath "$1")
export PYTHONPATH
cd "$(dirname "$0")"
astroslam() { python -m astroslam_ros "$@"; }

rm -rf files
mkdir files
cd files

astroslam simulate lab -o sequence --frames 10 --set lens.scale=0.2 --set instruments.rate_hz=4 \
  --set 'instruments.fixes={interval_s: 4, sigma_m: 0.005}' \
  --set 'flight.burns=[{start_s: 3, duration_s: 2, delta_v_I: [0.0005, 0, 0]}]'

# The true shape is 470 kB, here and again in the bag. A coarse one is as good a test of the format.
python - <<'END'
from pathlib import Path

from astroslam_ros.evaluation.loading import load_truth
from astroslam_ros.evaluation.report.scene import _simplified
from astroslam_ros.io import ply

_, surface = load_truth(Path("sequence"))
ply.write_mesh(Path("sequence/truth/shape.ply"), ply.Mesh(*_simplified(surface, 16)))
END

# Every key, at its default but for those that such small images need, and one of the back end.
python - >settings.yaml <<'END'
from astroslam_ros.io.settings import load_settings
from astroslam_ros.io.yaml_files import dump_model

patch = "frontend.patch={spacing_px: 7, radius_px: 6}"
changes = [patch, "frontend.loops.min_landmarks=15", "backend.gate_sigmas=4.5"]
print(dump_model(load_settings(overrides=changes)), end="")
END

astroslam convert sequence -o bag
astroslam run sequence -o result --config settings.yaml
# A run records its input's absolute path, which would be of no use in another checkout.
sed -i 's|"input": ".*"|"input": "sequence"|' result/summary.json
astroslam evaluate result --json >scores.json
astroslam plan -o plan --duration 2
rm plan/plan.png

python ../interface.py >../interface.json
