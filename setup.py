"""The ament_python package astroslam_ros, which is also the distribution astroslam-ros."""

import sys
from glob import glob
from importlib.util import find_spec
from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_packages, setup

PACKAGE = "astroslam_ros"
MANIFEST = ElementTree.parse(Path(__file__).with_name("package.xml"))
NODES = [
    "attitude_input",
    "backend",
    "display",
    "flir_camera",
    "frontend",
    "ground_truth",
    "player",
    "recorder",
    "simulator",
    "trajectory_tracker",
    "vicon_bridge",
    "view",
]

scripts = [f"astroslam = {PACKAGE}.cli.main:main"]
data_files = [
    ("share/ament_index/resource_index/packages", [f"resource/{PACKAGE}"]),
    (f"share/{PACKAGE}", ["package.xml"]),
    (f"share/{PACKAGE}/launch", glob("launch/*.launch.py")),
    (f"share/{PACKAGE}/config", glob("config/*.*")),
]
# colcon puts scripts where `ros2 run` looks and PATH does not. A wheel puts them on PATH, where
# names such as "backend" do not belong.
if not {"bdist_wheel", "editable_wheel", "dist_info"} & set(sys.argv):
    scripts += [f"{node} = {PACKAGE}.nodes.{node}:main" for node in NODES]
    data_files.append(("bin", ["tools/astroslam"]))
    # A plain `colcon build` runs this file in the system's Python, which lacks our libraries.
    # setuptools writes sys.executable into each script's first line, so name the one that has them.
    python = Path(__file__).resolve().with_name(".venv") / "bin" / "python"
    if python.exists() and not (find_spec("gtsam") and find_spec("rosbags")):
        sys.executable = str(python)

setup(
    name=PACKAGE,
    version=MANIFEST.findtext("version"),
    description=MANIFEST.findtext("description"),
    license=MANIFEST.findtext("license"),
    packages=find_packages(include=[PACKAGE, f"{PACKAGE}.*"]),
    package_data={"": ["*.yaml", "*.html", "*.css", "*.js", "scenarios/*.yaml", "py.typed"]},
    data_files=data_files,
    entry_points={"console_scripts": scripts},
    python_requires=">=3.11",
    install_requires=[
        "backports.zstd; python_version < '3.14'",
        "gtsam>=4.3",
        "jinja2>=3.1",
        "lz4",
        "matplotlib>=3.7",
        "numba>=0.60",
        "numpy>=1.26",
        "opencv-python-headless>=4.6",
        "pillow>=10",
        "plotly>=5.24",
        "pydantic>=2.7",
        "pyyaml>=6",
        "rich>=13",
        "rosbags>=0.11.9",
        "scipy>=1.11",
        "trimesh>=4",
        "typer>=0.16",
    ],
    extras_require={
        "sim": ["embreex"],
        "shape": ["scikit-image>=0.22"],
        "campaign": ["distributed>=2025.4.1", "embreex"],
        "view": ["viser>=1.1"],
        "archives": ["astropy", "pdr", "spiceypy"],
        "camera": ["PyGObject<3.51"],  # later ones need a library that Debian 12 lacks
        "benchmark": ["pycolmap"],
        "dev": [
            "evo",
            "hypothesis",
            "import-linter",
            "mypy",
            "pytest>=8.4",
            "pytest-xdist",
            "ruff",
            "selenium",
            "types-PyYAML",
        ],
    },
    zip_safe=False,
)
