CFLAGS ?= -O2 -Wall

build/addon.node: $(wildcard native/*)
	mkdir -p build
	$(CC) $(CFLAGS) $(shell npx --no tsmpi cflags) -shared -fPIC -fvisibility=hidden -o $@ native/*.c
