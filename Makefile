# Each target sets up what it needs, and redoes only what is stale.
PYTHON ?= python3
VENV ?= .venv
TEASER_VENV ?= .venv-teaser
JAZZY_VENV ?= .venv-jazzy
PYTHON310 ?= $(shell scripts/find_python 3.10)
PYTHON312 ?= $(shell scripts/find_python 3.12)

# A sourced ROS install, or another environment's ROS wheels, must not leak into ours.
unexport PYTHONPATH AMENT_PREFIX_PATH _ROS_WHEELS_BOOTSTRAP_COMPLETE
# pip compiles nothing here, so Python must keep the bytecode of what it does import.
unexport PYTHONDONTWRITEBYTECODE
export OMP_NUM_THREADS = 1
export OPENBLAS_NUM_THREADS = 1
export PIP_DISABLE_PIP_VERSION_CHECK = 1

BUILD_INPUTS := pyproject.toml setup.py setup.cfg package.xml CMakeLists.txt msg srv scripts/tumblest_node \
	$(wildcard msg/* srv/* launch/*.py) $(shell find cmake -type f)

.PHONY: demo install test test-teaser test-jazzy lint clean

demo: install
	$(VENV)/bin/tumblest demo

install: $(VENV)/installed

test: install test-teaser
	scripts/install_system_packages $(PYTHON) test
	$(VENV)/bin/pytest --numprocesses 2 --dist loadfile -ra

ifeq ($(PYTHON310),)
test-teaser:
	@echo "*** SKIPPED: the TEASER++ tests. Its wheel needs Python 3.10, and there is none on PATH or under pyenv."
	@echo "*** Run 'pyenv install 3.10', or 'make test PYTHON310=/path/to/python3.10'."
else
test-teaser: $(TEASER_VENV)/installed
	TUMBLEST_REQUIRE_TEASER=1 $(TEASER_VENV)/bin/python -m pytest --noconftest test/frontends/cloud/test_robust_solver.py
endif

ifeq ($(PYTHON312),)
test-jazzy:
	@echo "*** SKIPPED: the node tests on Jazzy. Its wheels need Python 3.12, and there is none on PATH or under pyenv."
	@echo "*** Run 'pyenv install 3.12', or 'make test-jazzy PYTHON312=/path/to/python3.12'."
else
test-jazzy: $(JAZZY_VENV)/installed
	$(JAZZY_VENV)/bin/pytest -ra test/ros test/packaging/test_ros_compatibility.py
endif

lint: install
	$(VENV)/bin/ruff check . scripts/tumblest scripts/tumblest_node
	$(VENV)/bin/ruff format --check . scripts/tumblest scripts/tumblest_node
	$(VENV)/bin/mypy

clean:
	rm -rf $(VENV) $(TEASER_VENV) $(JAZZY_VENV) build *.egg-info

$(VENV)/installed: $(BUILD_INPUTS)
	scripts/install_system_packages $(PYTHON)
	test -x $(VENV)/bin/pip || $(PYTHON) -m venv $(VENV)
	@echo "Installing the libraries and generating the ROS messages. This takes a few minutes."
	$(VENV)/bin/pip install --no-compile --editable '.[all]'
	touch $@

$(JAZZY_VENV)/installed: $(BUILD_INPUTS) .ci/jazzy.txt
	scripts/install_system_packages $(PYTHON312)
	test -x $(JAZZY_VENV)/bin/pip || $(PYTHON312) -m venv $(JAZZY_VENV)
	$(JAZZY_VENV)/bin/pip install --quiet --no-compile --requirement .ci/jazzy.txt
	. $(JAZZY_VENV)/bin/activate && pip install --quiet --no-compile --no-build-isolation --editable . 'numpy<2'
	touch $@

# Only what the solver's tests import.
$(TEASER_VENV)/installed: Makefile
	$(PYTHON310) -m venv $(TEASER_VENV)
	$(TEASER_VENV)/bin/pip install --quiet --no-compile 'cmeel-teaser-plusplus~=2.0' kiss-matcher 'numpy<2' pytest scipy
	touch $@
