# Each target sets up what it needs, and redoes only what is stale.
PYTHON ?= python3
VENV ?= .venv
TEASER_VENV ?= .venv-teaser
JAZZY_VENV ?= .venv-jazzy
PYTHON310 ?= $(shell scripts/find_python 3.10)
PYTHON312 ?= $(shell scripts/find_python 3.12)
JAZZY_TESTS = test/ros

# A sourced ROS install, or another environment's ROS wheels, must not leak into ours.
unexport PYTHONPATH AMENT_PREFIX_PATH _ROS_WHEELS_BOOTSTRAP_COMPLETE
# The install compiles no Python, so Python must keep the bytecode of what it does import.
unexport PYTHONDONTWRITEBYTECODE
export OMP_NUM_THREADS = 1
export OPENBLAS_NUM_THREADS = 1
export PIP_DISABLE_PIP_VERSION_CHECK = 1

BUILD_INPUTS := pyproject.toml setup.py setup.cfg package.xml CMakeLists.txt msg srv scripts/tumblest_node \
	$(wildcard msg/* srv/* launch/*.py) $(shell find cmake -type f)

.PHONY: demo install test test-teaser test-jazzy lint clean

demo: $(VENV)/runnable
	$(VENV)/bin/tumblest demo

install: $(VENV)/installed

# On Jazzy, one whole run of the nodes and what differs most between releases of ROS and of rosbags.
test: JAZZY_TESTS = test/ros/test_live.py::TestReplay test/ros/test_host.py test/ros/test_bugs.py test/ros/test_dds.py \
	test/io/test_bags.py
test: install test-teaser test-jazzy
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
	$(JAZZY_VENV)/bin/pytest -ra $(JAZZY_TESTS) test/packaging/test_ros_compatibility.py
endif

lint: install
	$(VENV)/bin/ruff check . scripts/tumblest scripts/tumblest_node
	$(VENV)/bin/ruff format --check . scripts/tumblest scripts/tumblest_node
	$(VENV)/bin/mypy

clean:
	rm -rf $(VENV) $(TEASER_VENV) $(JAZZY_VENV) build *.egg-info

# Without the test tools.
$(VENV)/runnable: $(BUILD_INPUTS)
	scripts/install_system_packages $(PYTHON)
	scripts/install_into $(PYTHON) $(VENV) --editable '.[ros,teaser]'
	scripts/compile_kernels $(VENV)/bin/python
	touch $@

$(VENV)/installed: $(BUILD_INPUTS)
	scripts/install_system_packages $(PYTHON)
	scripts/install_into $(PYTHON) $(VENV) --editable '.[all]'
	scripts/compile_kernels $(VENV)/bin/python
	touch $(VENV)/runnable $@

# It also has the lowest version of each library that pyproject.toml allows.
$(JAZZY_VENV)/installed: $(BUILD_INPUTS) .ci/jazzy.txt
	scripts/install_system_packages $(PYTHON312)
	scripts/install_into $(PYTHON312) $(JAZZY_VENV) --quiet --requirement .ci/jazzy.txt
	scripts/install_into $(PYTHON312) $(JAZZY_VENV) --quiet --only-binary :all: --resolution lowest-direct --upgrade \
		--requirement pyproject.toml
	. $(JAZZY_VENV)/bin/activate && uv pip install --quiet --no-deps --no-build-isolation --editable .
	scripts/compile_kernels $(JAZZY_VENV)/bin/python
	touch $@

# Only what the solver's tests import.
$(TEASER_VENV)/installed: Makefile
	scripts/install_into $(PYTHON310) $(TEASER_VENV) --quiet 'cmeel-teaser-plusplus~=2.0' kiss-matcher 'numpy<2' pytest scipy
	touch $@
