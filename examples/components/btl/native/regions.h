/* The memory that peers may read and write. Nothing here allocates, so a signal handler may call
 * it. */
#ifndef REGIONS_H
#define REGIONS_H

#include <tsmpi/transport.h>

enum { MAX_REGIONS = 4096 };

struct regions {
  uint64_t keys_issued;
  uint64_t keys[MAX_REGIONS]; /* 0 marks a free slot. */
  tsmpi_memory memory[MAX_REGIONS];
};

static inline tsmpi_result add_region(struct regions* regions, const tsmpi_memory* memory,
                                      tsmpi_registration* registration) {
  for (uint64_t slot = 0; slot < MAX_REGIONS; slot++) {
    if (regions->keys[slot] != 0) continue;
    /* No key is used twice, so a peer's stale key finds nothing. */
    regions->keys[slot] = ++regions->keys_issued * MAX_REGIONS + slot;
    regions->memory[slot] = *memory;
    *registration = (tsmpi_registration){.handle = slot, .key = regions->keys[slot]};
    return TSMPI_OK;
  }
  return TSMPI_NO_MEMORY;
}

static inline void remove_region(struct regions* regions, uint64_t handle) {
  regions->keys[handle] = 0;
}

/* Returns the memory that a peer names, or null if its key does not allow that access. */
static inline void* find_memory(const struct regions* regions, uint64_t key, uint64_t address,
                                uint64_t bytes, int writes) {
  const tsmpi_memory* memory = &regions->memory[key % MAX_REGIONS];
  const uint64_t offset = address - (uintptr_t)memory->address;
  const int allowed = key != 0 && regions->keys[key % MAX_REGIONS] == key &&
                      offset <= memory->bytes && bytes <= memory->bytes - offset &&
                      (memory->writable || !writes);
  return allowed ? (char*)memory->address + offset : NULL;
}

#endif
