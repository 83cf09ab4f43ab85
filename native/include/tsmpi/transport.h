/*
 * The interface between the engine and a transport, modelled on InfiniBand verbs.
 *
 * A transport is an addon that hands out a `tsmpi_transport*` as a Node-API external with the type
 * tag below. It keeps the pointer valid until that external is garbage collected.
 *
 * Threads. One thread at a time calls a transport, though not always the same one. No call blocks
 * or throws. Events are raised only inside `poll`, and their handlers call no operation except
 * `release_memory`.
 *
 * Signal handlers. While `in_handler` is set, the call comes from a signal handler, and must not
 * use `malloc` or wait for a lock. Work that needs either is deferred: a send returns TSMPI_AGAIN,
 * `poll` skips the work, and both set `put_off`. `connect` and `shutdown` are never called from a
 * signal handler.
 *
 * Versions. Structures only grow at their end. A transport gives its `size`, and a capability bit
 * for each optional feature. Neither side reads a field or an operation that belongs to a
 * capability that the transport does not claim. Unknown bits are ignored.
 */
#ifndef TSMPI_TRANSPORT_H
#define TSMPI_TRANSPORT_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* The `version` of a transport that fills in `size` and `capabilities`. Use it in new code. */
#define TSMPI_TRANSPORT_VERSION_2 2
/*
 * The `version` of a transport that does not. It stays 1, so that source written for version 1
 * never vouches for fields that it leaves uninitialised.
 */
#define TSMPI_TRANSPORT_VERSION 1

#define TSMPI_TRANSPORT_TAG_LOWER 0x74736d70692d6274ULL
#define TSMPI_TRANSPORT_TAG_UPPER 0x9c41e07b5a2d83f6ULL

/* It has `map`. */
#define TSMPI_CAP_MAP (UINT64_C(1) << 0)
/* It has `map_writable`. */
#define TSMPI_CAP_MAP_WRITABLE (UINT64_C(1) << 1)
/* It has `send_parts`. */
#define TSMPI_CAP_GATHER (UINT64_C(1) << 2)
/* It has `put` and `flush`. */
#define TSMPI_CAP_FLUSH (UINT64_C(1) << 3)
/* It has `atomic`, for addition and compare-and-swap on 8 bytes. */
#define TSMPI_CAP_ATOMICS (UINT64_C(1) << 4)
/* Its `atomic` takes every operation, on 4 or 8 bytes. */
#define TSMPI_CAP_ALL_ATOMICS (UINT64_C(1) << 5)
/* Its `atomic` is also atomic against the target processor's own atomic instructions. */
#define TSMPI_CAP_COHERENT_ATOMICS (UINT64_C(1) << 6)
/* Its keys are `key_bytes` long. They come from `pack_key`, and go into `remote_long_key`. */
#define TSMPI_CAP_LONG_KEYS (UINT64_C(1) << 7)
/* Peers address its memory by offset from a registration's `base`. */
#define TSMPI_CAP_OFFSETS (UINT64_C(1) << 8)
/* Several ranks share its connections, and it delivers each fragment to its `destination`. */
#define TSMPI_CAP_ROUTING (UINT64_C(1) << 9)
/* It has `multicast`. It cannot also have TSMPI_CAP_ROUTING. */
#define TSMPI_CAP_MULTICAST (UINT64_C(1) << 10)
/* It has `send_filled`. */
#define TSMPI_CAP_FILL (UINT64_C(1) << 11)

/* Every fragment starts with a header of this size, which must arrive unchanged. */
#define TSMPI_HEADER_BYTES 32

/* The engine's kinds are below this. With TSMPI_CAP_ROUTING, the rest are the transport's own. */
#define TSMPI_FIRST_TRANSPORT_KIND 0xf0

/* The fields of a header that a transport may read. The others belong to the engine. */
typedef struct tsmpi_header {
  uint8_t kind;
  uint8_t opaque_front[7];
  int32_t source;      /* The rank that sends the fragment. */
  int32_t destination; /* The rank that it is for. */
  uint8_t opaque_back[16];
} tsmpi_header;

typedef enum tsmpi_result {
  TSMPI_OK = 0,
  TSMPI_AGAIN = 1,     /* No room now. If armed, `descriptor` becomes readable once there is. */
  TSMPI_CLOSED = 2,    /* The peer is gone. A `closed` event follows, or has been raised. */
  TSMPI_DENIED = 3,    /* No live registration covers the range with the access needed. */
  TSMPI_NO_MEMORY = 4, /* The memory cannot be registered or mapped. */
} tsmpi_result;

/* The connection to one peer over one rail. Each transport defines it for itself. */
typedef struct tsmpi_endpoint tsmpi_endpoint;

/* The most parts in one call of `send_parts`. */
#define TSMPI_MAX_PARTS 16

/* One part of a fragment's payload. If it is empty, `data` may be null. */
typedef struct tsmpi_part {
  const void* data;
  size_t bytes;
} tsmpi_part;

typedef struct tsmpi_memory {
  void* address;
  uint64_t bytes;
  int32_t writable; /* Whether transfers may write to it. They may always read it. */
  int32_t file;     /* The descriptor of the memory file behind it, or -1 for private memory. */
  uint64_t file_offset;
} tsmpi_memory;

typedef struct tsmpi_registration {
  uint64_t handle; /* For this side's transfers, and for `release_memory`. */
  uint64_t key;    /* For the peer's transfers. Unused with TSMPI_CAP_LONG_KEYS. */
  uint64_t base;   /* TSMPI_CAP_OFFSETS: peers name the byte at address A as A - base. */
} tsmpi_registration;

typedef enum tsmpi_atomic_operation {
  TSMPI_ATOMIC_ADD = 0,          /* Wraps around. */
  TSMPI_ATOMIC_COMPARE_SWAP = 1, /* Stores `operand` if the target equals `compare`. */
  TSMPI_ATOMIC_SWAP = 2,
  TSMPI_ATOMIC_AND = 3,
  TSMPI_ATOMIC_OR = 4,
  TSMPI_ATOMIC_XOR = 5,
} tsmpi_atomic_operation;

/* On 4 bytes, only the low halves of `operand` and `compare` count. */
typedef struct tsmpi_atomic {
  uint64_t operation; /* A `tsmpi_atomic_operation`. */
  uint64_t operand;
  uint64_t compare;
} tsmpi_atomic;

/*
 * A read, write, put, atomic or flush. The caller keeps it in place and unchanged until its
 * `completed` event. Transfers may take effect in any order.
 */
typedef struct tsmpi_transfer {
  void* local;
  uint64_t local_handle;
  uint64_t remote;
  uint64_t remote_key;
  uint64_t bytes; /* From 1 to `max_transfer_bytes`. */
  void* context;  /* For the caller's use. */

  /* For the transport's use, so that it can queue a transfer without allocating. */
  struct tsmpi_transfer* next;
  uint64_t moved;
  int32_t is_write;
  int32_t kind;

  const void* remote_long_key; /* TSMPI_CAP_LONG_KEYS: what the peer's `pack_key` wrote. */
  tsmpi_atomic atomic;         /* For `atomic` alone. */
} tsmpi_transfer;

typedef struct tsmpi_events {
  void* context;

  /*
   * A fragment has arrived. Header and payload are valid during the call. `from` is the endpoint
   * that leads back to the sender, connected or not; only a transport that several ranks are to
   * share needs to give it. A non-zero result asks `poll` to return soon.
   */
  int (*fragment)(void* context, tsmpi_endpoint* from, const void* header, const void* payload,
                  size_t payload_bytes);

  /* With TSMPI_OK, every byte is in place and visible at its destination, except after `put`. */
  void (*completed)(void* context, tsmpi_transfer* transfer, tsmpi_result result);

  /*
   * Raised once for an endpoint, after its last fragment and the completion of all its transfers.
   * `reason` is null if the peer called `shutdown`.
   */
  void (*closed)(void* context, tsmpi_endpoint* endpoint, const char* reason);
} tsmpi_events;

typedef struct tsmpi_transport tsmpi_transport;

typedef struct tsmpi_operations {
  /*
   * Starts connecting to an address that this transport's component produced. The endpoint can be
   * used at once; if the connection fails, it gets a `closed` event. Returns null for a malformed
   * address. Fragments also arrive from peers that were never connected to.
   */
  tsmpi_endpoint* (*connect)(tsmpi_transport* self, const void* address, size_t address_bytes);

  /*
   * Takes all of a fragment or none of it. One endpoint's fragments arrive in order. A solicited
   * fragment wakes the peer even if that has armed with `solicited_only`.
   *
   * A fragment that is taken must leave without another call of `poll`, or of anything else: the
   * rank may compute for hours after a send. Where that cannot be promised, return TSMPI_AGAIN.
   */
  tsmpi_result (*send)(tsmpi_transport* self, tsmpi_endpoint* endpoint, const void* header,
                       const void* payload, size_t payload_bytes, int solicited);

  tsmpi_result (*register_memory)(tsmpi_transport* self, const tsmpi_memory* memory,
                                  tsmpi_registration* registration);
  void (*release_memory)(tsmpi_transport* self, uint64_t handle);

  /*
   * These only enqueue, as do `put`, `flush` and `atomic`. Each ends in exactly one `completed`
   * event, even on a closed endpoint. TSMPI_DENIED may close the connection, as it does in verbs.
   */
  void (*read)(tsmpi_transport* self, tsmpi_endpoint* endpoint, tsmpi_transfer* transfer);
  void (*write)(tsmpi_transport* self, tsmpi_endpoint* endpoint, tsmpi_transfer* transfer);

  /* Does a bounded amount of work. Returns non-zero if there was any. */
  int (*poll)(tsmpi_transport* self, const tsmpi_events* events);

  /*
   * Asks for `descriptor` to become readable when `poll` next has work. Returns zero if it has work
   * already, in which case the caller must not sleep. It may be called again while armed.
   *
   * With `solicited_only`, the transport need not signal completions, nor unsolicited fragments as
   * long as their sender has room.
   */
  int (*arm)(tsmpi_transport* self, int solicited_only);

  /* Undoes `arm`, and consumes what `descriptor` reports. Also called when not armed. */
  void (*disarm)(tsmpi_transport* self);

  /*
   * Closes all connections gracefully. Returns TSMPI_AGAIN, and is called again after more polling,
   * until every fragment that was sent would arrive even if this process ended.
   */
  tsmpi_result (*shutdown)(tsmpi_transport* self);

  /*
   * TSMPI_CAP_MAP; in version 1, null if absent. Gives the address at which a range of one of the
   * peer's memory files can be read. The address is valid until the next `poll` or `disarm`, or
   * until a range further on in the same file is mapped. It must work in a signal handler.
   */
  tsmpi_result (*map)(tsmpi_transport* self, tsmpi_endpoint* endpoint, int32_t file,
                      uint64_t offset, uint64_t bytes, const void** address);

  /* Version 1 ends here. */

  /* TSMPI_CAP_MAP_WRITABLE. As `map`, and the range can also be written. */
  tsmpi_result (*map_writable)(tsmpi_transport* self, tsmpi_endpoint* endpoint, int32_t file,
                               uint64_t offset, uint64_t bytes, void** address);

  /* TSMPI_CAP_GATHER. As `send`, with the parts joined in order as the payload. */
  tsmpi_result (*send_parts)(tsmpi_transport* self, tsmpi_endpoint* endpoint, const void* header,
                             const tsmpi_part* parts, size_t count, int solicited);

  /*
   * TSMPI_CAP_FLUSH. A write that may complete as soon as its local bytes can be reused. If the
   * target refuses it, either it or the next `flush` completes with TSMPI_DENIED.
   */
  void (*put)(tsmpi_transport* self, tsmpi_endpoint* endpoint, tsmpi_transfer* transfer);

  /*
   * TSMPI_CAP_FLUSH. Completes after every earlier transfer on the endpoint, once all of them have
   * taken effect at the target. The caller need only fill in the transfer's `context`.
   */
  void (*flush)(tsmpi_transport* self, tsmpi_endpoint* endpoint, tsmpi_transfer* transfer);

  /*
   * TSMPI_CAP_ATOMICS. Applies `transfer->atomic` to the unsigned integer of `bytes` at `remote`,
   * and stores its old value at `local`. Both must be registered as writable, and a misaligned
   * target gives TSMPI_DENIED. It is atomic against all others that reach the target through the
   * same transport.
   */
  void (*atomic)(tsmpi_transport* self, tsmpi_endpoint* endpoint, tsmpi_transfer* transfer);

  /*
   * TSMPI_CAP_LONG_KEYS. Writes a registration's key, of `key_bytes`. It must work in a signal
   * handler.
   */
  void (*pack_key)(tsmpi_transport* self, uint64_t handle, void* key);

  /*
   * TSMPI_CAP_MULTICAST. As a solicited `send` of one fragment to each of `count` different
   * endpoints, in order with their other fragments. It may refuse for any reason: it then sends to
   * none and returns zero, and the caller uses `send`.
   */
  int (*multicast)(tsmpi_transport* self, tsmpi_endpoint* const* endpoints, size_t count,
                   const void* header, const void* payload, size_t payload_bytes);

  /*
   * TSMPI_CAP_FILL. As `send`, but the caller writes the payload straight into the transport's
   * buffer. If it takes the fragment, it first calls `fill` once. Otherwise it need not call it.
   */
  tsmpi_result (*send_filled)(tsmpi_transport* self, tsmpi_endpoint* endpoint, const void* header,
                              size_t payload_bytes,
                              void (*fill)(const void* context, void* payload), const void* context,
                              int solicited);
} tsmpi_operations;

struct tsmpi_transport {
  uint32_t version;   /* It stays first in every version. */
  int32_t descriptor; /* What to sleep on, or -1 if no work ever comes from outside. */
  uint64_t max_fragment_bytes;
  uint64_t max_transfer_bytes;
  const tsmpi_operations* operations;
  int32_t registers_in_handler; /* Whether a signal handler may register and release memory. */

  int32_t in_handler; /* Set by the caller. */
  int32_t put_off;    /* Set by the transport, and cleared by the caller. */

  /* Version 1 ends here. */

  uint32_t size;         /* sizeof(tsmpi_transport), as the transport was compiled. */
  uint64_t capabilities; /* TSMPI_CAP_ bits. They never change, and peers claim the same. */
  uint64_t key_bytes;    /* TSMPI_CAP_LONG_KEYS: the length of every key. */
};

#ifdef __cplusplus
}
#endif

#endif
