# `make sweep` runs every study and spec file in sims/; `make sweep STUDY=NAME` runs one, by its
# name there or by its path. Outputs go to runs/sweeps/NAME.
#
# netgen itself finds what is out of date in a study, point by point, from the content of all that
# it depends on. So make always asks it, and each study takes one of make's job slots; a study that
# is run alone takes them all.

SIMS ?= sims
SWEEPS ?= runs/sweeps

ifdef STUDY
SIM_FILES := $(firstword $(wildcard $(SIMS)/$(STUDY).toml $(SIMS)/$(STUDY)) $(STUDY))
SIM_JOBS = $(filter-out -j,$(or $(filter -j%,$(MAKEFLAGS)),-j1))
else
SIM_FILES := $(sort $(wildcard $(SIMS)/*.toml))
SIM_JOBS = -j1
endif

SIM_TARGETS := $(addprefix sweep/,$(SIM_FILES))
SIM_OUTPUT = $(SWEEPS)/$(basename $(notdir $*))
IS_STUDY := '^[[:space:]]*(\[[[:space:]]*(sweep|monte.carlo)|(sweep|monte.carlo)[[:space:]]*[.=])'

.PHONY: sweep $(SIM_TARGETS)

sweep: $(SIM_TARGETS)

# A plain spec file is one run. It is made again if any file that it may depend on is newer.
$(SIM_TARGETS): sweep/%: | setup
	@echo "== $*"
	@if ! test -f '$*' || grep -Eiq $(IS_STUDY) '$*'; then \
	    $(NETGEN) sweep '$*' $(SIM_JOBS) -o '$(SIM_OUTPUT)' $(SWEEP_OPTIONS); \
	elif grep -Eqs '^  "passed": (true|null)' '$(SIM_OUTPUT)/result.json' && test -z "$$(find \
	    '$(dir $*)' netgen templates models -type f ! -name '*.pyc' ! -path '*$(SWEEPS)/*' \
	    -newer '$(SIM_OUTPUT)/result.json' | head -n 1)"; then \
	    echo "up to date; $(SIM_OUTPUT)/report.html"; \
	else \
	    $(NETGEN) run '$*' -o '$(SIM_OUTPUT)'; \
	fi
