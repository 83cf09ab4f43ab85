/*
 * A libfabric that passes every call on to the system's, but asks of its caller what the manuals of
 * EFA and CXI do: FI_MR_LOCAL, FI_MR_ALLOCATED, FI_MR_PROV_KEY, FI_MR_ENDPOINT and FI_CONTEXT2. It
 * has no wait objects, and refuses some operations with FI_EAGAIN. It aborts at a breach of those
 * modes, and if a signal handler posts an operation or reads a completion queue.
 *
 * A process may use only one provider through it, and from one thread at a time for each endpoint.
 */
#include <dlfcn.h>
#include <rdma/fi_atomic.h>
#include <rdma/fi_endpoint.h>
#include <rdma/fi_errno.h>
#include <rdma/fi_rma.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#define MODES (FI_MR_LOCAL | FI_MR_ALLOCATED | FI_MR_PROV_KEY | FI_MR_ENDPOINT)
#define REAL(name) ((__typeof__(&name))dlsym(dlopen("libfabric.so.1", RTLD_NOW), #name))

/* The provider's table of operations, and a copy in which some are replaced. */
#define TABLE(type, name) static struct type real_##name, strict_##name
#define REPLACE(pointer, name) \
  (real_##name = strict_##name = *(pointer), (pointer) = &strict_##name)

TABLE(fi_ops_fabric, fabric);
TABLE(fi_ops_domain, domain);
TABLE(fi_ops_mr, mr);
TABLE(fi_ops_cq, queue);
TABLE(fi_ops, endpoint);
TABLE(fi_ops_msg, msg);
TABLE(fi_ops_rma, rma);
TABLE(fi_ops_atomic, atomic);

struct region {
  struct fid_mr outer;
  struct fid_mr* inner;
  const char* start;
  size_t bytes;
  uint64_t access;
  struct fid* endpoint;
};

static void require(int holds, const char* rule) {
  if (holds) return;
  fprintf(stderr, "strict-fabric: %s\n", rule);
  abort();
}

/* A progress engine's handler runs on the main thread, with nearly all signals blocked. */
static void require_no_handler(void) {
  sigset_t blocked;
  pthread_sigmask(SIG_BLOCK, NULL, &blocked);
  require(!sigismember(&blocked, SIGTERM) || syscall(SYS_gettid) != getpid(),
          "a signal handler must not call libfabric");
}

/* An endpoint's context, which its user leaves null, counts the registrations that are bound to it.
 */
static void count_bound(struct fid* endpoint, int change) {
  endpoint->context = (void*)((intptr_t)endpoint->context + change);
}

static int close_region(struct fid* fid) {
  struct region* region = (struct region*)fid;
  if (region->endpoint != NULL) count_bound(region->endpoint, -1);
  const int result = fi_close(&region->inner->fid);
  free(region);
  return result;
}

static int bind_region(struct fid* fid, struct fid* endpoint, uint64_t flags) {
  require(endpoint->fclass == FI_CLASS_EP && flags == 0, "bind to an endpoint, without flags");
  ((struct region*)fid)->endpoint = endpoint;
  count_bound(endpoint, 1);
  return 0;
}

static int enable_region(struct fid* fid, int command, void* argument) {
  struct region* region = (struct region*)fid;
  require(command == FI_ENABLE && argument == NULL && region->endpoint, "bind, and then enable");
  region->outer.key = fi_mr_key(region->inner);
  region->outer.mem_desc = region;
  return 0;
}

static int register_region(struct fid* domain, const void* start, size_t bytes, uint64_t access,
                           uint64_t offset, uint64_t wanted_key, uint64_t flags,
                           struct fid_mr** result, void* context) {
  static struct fi_ops operations = {.size = sizeof operations,
                                     .close = close_region,
                                     .bind = bind_region,
                                     .control = enable_region};
  static uint64_t keys;
  (void)wanted_key;
  struct region* region = malloc(sizeof *region);
  *region = (struct region){.outer = {.fid = {.ops = &operations}, .key = FI_KEY_NOTAVAIL},
                            .start = start,
                            .bytes = bytes,
                            .access = access};
  *result = &region->outer;
  return real_mr.reg(domain, start, bytes, access, offset, ++keys, flags, &region->inner, context);
}

static void check(const void* buffer, size_t bytes, void* descriptor, uint64_t access) {
  const struct region* region = descriptor;
  require(region != NULL, "a local buffer needs the descriptor of an enabled registration");
  require((const char*)buffer >= region->start &&
              (const char*)buffer + bytes <= region->start + region->bytes,
          "a local buffer must lie within its registration");
  require((region->access & access) != 0, "a registration must allow its local use");
}

/* Returns whether to refuse an operation. */
static int is_full(void) {
  static unsigned seed = 1;
  require_no_handler();
  return rand_r(&seed) % 8 == 0;
}

/* The same for one that has a context, which it uses as a provider may. */
static int is_busy(void* context) {
  require(context != NULL, "every operation needs a context");
  memset(context, 0xa5, sizeof(struct fi_context2));
  return is_full();
}

static ssize_t post_receive(struct fid_ep* ep, void* buffer, size_t bytes, void* descriptor,
                            fi_addr_t from, void* context) {
  check(buffer, bytes, descriptor, FI_RECV);
  return is_busy(context) ? -FI_EAGAIN : real_msg.recv(ep, buffer, bytes, NULL, from, context);
}

static ssize_t post_send(struct fid_ep* ep, const void* buffer, size_t bytes, void* descriptor,
                         fi_addr_t to, void* context) {
  check(buffer, bytes, descriptor, FI_SEND);
  return is_busy(context) ? -FI_EAGAIN : real_msg.send(ep, buffer, bytes, NULL, to, context);
}

static ssize_t inject(struct fid_ep* ep, const void* buffer, size_t bytes, fi_addr_t to) {
  return is_full() ? -FI_EAGAIN : real_msg.inject(ep, buffer, bytes, to);
}

static ssize_t post_rma(struct fid_ep* ep, struct fi_msg_rma message, uint64_t flags,
                        uint64_t access) {
  check(message.msg_iov->iov_base, message.msg_iov->iov_len, *message.desc, access);
  if (is_busy(message.context)) return -FI_EAGAIN;
  message.desc = (void*[]){NULL};
  return (access == FI_READ ? real_rma.readmsg : real_rma.writemsg)(ep, &message, flags);
}

static ssize_t post_read(struct fid_ep* ep, const struct fi_msg_rma* message, uint64_t flags) {
  return post_rma(ep, *message, flags, FI_READ);
}

static ssize_t post_write(struct fid_ep* ep, const struct fi_msg_rma* message, uint64_t flags) {
  return post_rma(ep, *message, flags, FI_WRITE);
}

static ssize_t post_fetch(struct fid_ep* ep, const void* operand, size_t count, void* of_operand,
                          void* old, void* of_old, fi_addr_t to, uint64_t address, uint64_t key,
                          enum fi_datatype type, enum fi_op op, void* context) {
  check(operand, count, of_operand, FI_WRITE);
  check(old, count, of_old, FI_READ);
  if (is_busy(context)) return -FI_EAGAIN;
  return real_atomic.readwrite(ep, operand, count, NULL, old, NULL, to, address, key, type, op,
                               context);
}

static ssize_t post_compare(struct fid_ep* ep, const void* operand, size_t count, void* of_operand,
                            const void* compare, void* of_compare, void* old, void* of_old,
                            fi_addr_t to, uint64_t address, uint64_t key, enum fi_datatype type,
                            enum fi_op op, void* context) {
  check(operand, count, of_operand, FI_WRITE);
  check(compare, count, of_compare, FI_WRITE);
  check(old, count, of_old, FI_READ);
  if (is_busy(context)) return -FI_EAGAIN;
  return real_atomic.compwrite(ep, operand, count, NULL, compare, NULL, old, NULL, to, address, key,
                               type, op, context);
}

static int close_endpoint(struct fid* endpoint) {
  require(endpoint->context == NULL, "an endpoint's registrations must be closed before it");
  return real_endpoint.close(endpoint);
}

/* The provider itself gets none of the modes. The copy shares all but the domain's attributes. */
static struct fi_info* relaxed(struct fi_info* copy, struct fi_domain_attr* domain) {
  *domain = *copy->domain_attr;
  domain->mr_mode &= ~MODES;
  copy->domain_attr = domain;
  copy->mode &= ~FI_CONTEXT2;
  return copy;
}

static int open_endpoint(struct fid_domain* domain, struct fi_info* info, struct fid_ep** ep,
                         void* context) {
  struct fi_info copy = *info;
  struct fi_domain_attr attributes;
  const int result = real_domain.endpoint(domain, relaxed(&copy, &attributes), ep, context);
  if (result != 0) return result;
  REPLACE((*ep)->fid.ops, endpoint)->close = close_endpoint;
  REPLACE((*ep)->msg, msg)->recv = post_receive;
  strict_msg.send = post_send;
  strict_msg.inject = inject;
  REPLACE((*ep)->rma, rma)->readmsg = post_read;
  strict_rma.writemsg = post_write;
  if ((info->caps & FI_ATOMIC) == 0) return 0;
  REPLACE((*ep)->atomic, atomic)->readwrite = post_fetch;
  strict_atomic.compwrite = post_compare;
  return 0;
}

static ssize_t read_queue(struct fid_cq* queue, void* entries, size_t count) {
  require_no_handler();
  return real_queue.read(queue, entries, count);
}

static int open_queue(struct fid_domain* domain, struct fi_cq_attr* wanted, struct fid_cq** queue,
                      void* context) {
  if (wanted->wait_obj != FI_WAIT_NONE) return -FI_ENOSYS;
  const int result = real_domain.cq_open(domain, wanted, queue, context);
  if (result == 0) REPLACE((*queue)->ops, queue)->read = read_queue;
  return result;
}

static int open_domain(struct fid_fabric* fabric, struct fi_info* info, struct fid_domain** domain,
                       void* context) {
  struct fi_info copy = *info;
  struct fi_domain_attr attributes;
  const int result = real_fabric.domain(fabric, relaxed(&copy, &attributes), domain, context);
  if (result != 0) return result;
  REPLACE((*domain)->ops, domain)->endpoint = open_endpoint;
  strict_domain.cq_open = open_queue;
  REPLACE((*domain)->mr, mr)->reg = register_region;
  return 0;
}

int fi_fabric(struct fi_fabric_attr* attributes, struct fid_fabric** fabric, void* context) {
  const int result = REAL(fi_fabric)(attributes, fabric, context);
  if (result == 0) REPLACE((*fabric)->ops, fabric)->domain = open_domain;
  return result;
}

int fi_getinfo(uint32_t version, const char* node, const char* service, uint64_t flags,
               const struct fi_info* hints, struct fi_info** first) {
  if ((hints->domain_attr->mr_mode & MODES) != MODES || (hints->mode & FI_CONTEXT2) == 0)
    return -FI_ENODATA;
  const int result = REAL(fi_getinfo)(version, node, service, flags, hints, first);
  for (struct fi_info* info = result == 0 ? *first : NULL; info != NULL; info = info->next) {
    info->domain_attr->mr_mode |= MODES;
    info->mode |= FI_CONTEXT2;
  }
  return result;
}

uint32_t fi_version(void) { return REAL(fi_version)(); }
struct fi_info* fi_dupinfo(const struct fi_info* info) {
  return REAL(fi_dupinfo)(info);
}
void fi_freeinfo(struct fi_info* info) { REAL(fi_freeinfo)(info); }
const char* fi_strerror(int number) { return REAL(fi_strerror)(number); }
