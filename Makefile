# PYTHON is the interpreter that the virtual environment is made from: 3.11 to 3.13.
PYTHON ?= python3
VENV ?= .venv
OUT ?= out
DEMO_DOMAIN ?= 42
# Three workers for two cores: the nodes' tests often wait, for discovery or on a real clock.
PYTEST_ARGS ?= -n 3 --dist worksteal
BIN := $(VENV)/bin

# With a ROS install sourced, use its rclpy, and the NumPy and OpenCV it was compiled against.
ifdef ROS_DISTRO
PINS := requirements/jazzy.txt
VENV_ARGS := --system-site-packages
# The messages' libraries are in the virtual environment. The ROS wheels would see to this.
export LD_LIBRARY_PATH := $(abspath $(VENV))/lib:$(LD_LIBRARY_PATH)
# Test this checkout, not the copy in a sourced workspace.
test: export PYTHONPATH := $(CURDIR):$(PYTHONPATH)
else
PINS := requirements/wheels.txt
endif

.PHONY: setup same-ros workspace test lint demo pins

# These fill Python's cache and Numba's, so that no node or test has to compile.
setup: same-ros $(VENV)/.messages
	-$(BIN)/python -m compileall -qq astroslam_ros
	$(BIN)/python -m astroslam_ros.warm_up

# ROS from wheels and an installed ROS need different NumPy versions, so they cannot share one.
same-ros:
	@test ! -e $(VENV)/.packages \
		|| grep -q 'system-site-packages = $(if $(ROS_DISTRO),true,false)' $(VENV)/pyvenv.cfg \
		|| { echo "$(VENV) was made $(if $(ROS_DISTRO),without,with) a ROS install sourced." \
			"Do the same now, or delete $(VENV) to make it anew."; exit 1; }

# For a checkout in a workspace's src/. colcon and rosdep do not look for one package inside
# another, so the messages get a link beside the checkout.
workspace: setup
	@test -e ../astroslam_msgs -o -L ../astroslam_msgs \
		|| ln -sv '$(notdir $(CURDIR))/msg' ../astroslam_msgs
	@test ../astroslam_msgs -ef msg \
		|| { echo "$(abspath ../astroslam_msgs) is not this checkout's msg/: remove it."; exit 1; }

$(VENV)/.packages: $(PINS) setup.py | same-ros
	@$(PYTHON) -c 'import sys; v = sys.version_info[:2]; (3, 11) <= v <= (3, 13) or sys.exit(\
		"This needs Python 3.11 to 3.13: make setup PYTHON=python3.12")'
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV_ARGS) $(VENV)
	touch $(VENV)/COLCON_IGNORE
	$(BIN)/pip install --quiet --no-compile --no-deps -r $(PINS)
	@# Compile on all cores. Under PYTHONDONTWRITEBYTECODE, each node would do it at every start.
	-$(BIN)/python -m compileall -qq -j 0 -x /tests/ $(VENV)/lib
	$(BIN)/pip install --quiet --no-deps -e .
	@if pkg-config --exists gobject-introspection-1.0 cairo 2>/dev/null; then \
		$(BIN)/pip install --quiet -r requirements/camera.txt \
		|| echo "PyGObject did not build. Only the flir_camera node needs it."; fi
	touch $@

$(VENV)/.messages: $(VENV)/.packages $(wildcard msg/*) tools/build_messages.py
	$(BIN)/python tools/build_messages.py
	touch $@

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

test: lint
	$(BIN)/pytest $(PYTEST_ARGS)

# The demo keeps to this machine and off domain 0, where a real platform might be listening.
# It prints the address of its live view. It records a bag, from which the report takes its pictures.
demo: setup
	ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST ROS_DOMAIN_ID=$(DEMO_DOMAIN) \
		$(BIN)/astroslam up sim --progress output:=$(OUT) record:=true view:=true
	$(BIN)/astroslam evaluate $(OUT)
	$(BIN)/astroslam report $(OUT)

# Pin the versions anew after a change to setup.py or requirements/*.in. Needs uv.
UV ?= uv
pins:
	for stack in wheels jazzy; do \
		$(UV) pip compile setup.py requirements/$$stack.in --extra sim --extra shape --extra archives \
			--extra campaign --extra view --extra dev --python-version 3.11 --no-annotate \
			--custom-compile-command "make pins" --quiet \
			--output-file requirements/$$stack.txt || exit; done
