# Builds collaparte~ for Linux or macOS. If m_pd.h is not found, give its folder: make PD_INCLUDE=...
ifeq ($(shell uname),Darwin)
PD_INCLUDE ?= $(lastword $(wildcard /Applications/Pd*.app/Contents/Resources/src))
EXTERNAL := collaparte~.pd_darwin
SHARED := -bundle -undefined dynamic_lookup
else
PD_INCLUDE ?= /usr/include/pd
EXTERNAL := collaparte~.pd_linux
SHARED := -shared -fPIC -Wl,-z,nodelete
endif
CFLAGS ?= -O2 -Wall -Wextra -Wno-cast-function-type
SOURCES := src/collaparte_tilde.c src/link.c src/child.c

$(EXTERNAL): $(SOURCES) $(wildcard src/*.h)
	$(CC) -std=gnu11 $(CFLAGS) -fvisibility=hidden -I"$(PD_INCLUDE)" $(SHARED) -pthread -o $@ $(SOURCES)

.PHONY: clean
clean:
	rm -f $(EXTERNAL)
