// The calls that make a process see the emulated host. `run` describes the model.
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <sched.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <time.h>
#include <unistd.h>

// Times are in nanoseconds. A set of cores is a mask, and an empty one means no binding.
typedef uint64_t cores_t;

/// Computation gives up its core after this long, as under the kernel's scheduler.
static const int64_t kTimeSlice = 2000000;
static const int64_t kYieldTime = 500000;
static const ssize_t kLongestFreeCopy = 4096;

/// For each core, when it has done all that has been booked on it. All processes share this.
static _Atomic int64_t* busy_until;
static int core_count;
static double copy_time_per_byte;
static cores_t process_cores;
static _Thread_local cores_t thread_cores;

__attribute__((constructor)) static void join_host(void) {
  const int file = open(getenv("TSMPI_BED_CORE_FILE"), O_RDWR);
  busy_until = mmap(NULL, 4096, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
  if (busy_until == MAP_FAILED) abort();
  close(file);
  core_count = atoi(getenv("TSMPI_BED_CORES"));
  copy_time_per_byte = 1e6 * atof(getenv("TSMPI_BED_MS_PER_MIB")) / (1 << 20);
}

static int64_t read_clock(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return 1000000000LL * time.tv_sec + time.tv_nsec;
}

static void sleep_until(int64_t end) {
  const struct timespec time = {.tv_sec = end / 1000000000, .tv_nsec = end % 1000000000};
  while (clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &time, NULL) == EINTR) continue;
}

static cores_t bound_cores(void) { return thread_cores != 0 ? thread_cores : process_cores; }

/// Queues work that is ready at `ready` on one core, and returns when it ends.
static int64_t queue_on(int core, int64_t ready, int64_t length) {
  int64_t before = atomic_load(&busy_until[core]);
  int64_t end;
  do {
    end = (before > ready ? before : ready) + length;
  } while (!atomic_compare_exchange_weak(&busy_until[core], &before, end));
  return end;
}

/// The same on the least busy of the caller's cores.
static int64_t queue_on_any(int64_t ready, int64_t length) {
  int chosen = -1;
  for (cores_t left = bound_cores(); left != 0; left &= left - 1) {
    const int core = __builtin_ctzll(left);
    if (chosen < 0 || busy_until[core] < busy_until[chosen]) chosen = core;
  }
  return chosen < 0 ? ready + length : queue_on(chosen, ready, length);
}

/// Runs so many threads for `length` each. They wait for each other after each time slice.
static void compute(int threads, int64_t length) {
  for (int64_t time = read_clock(); length > 0; length -= kTimeSlice) {
    const int64_t ready = time;
    const int64_t slice = length < kTimeSlice ? length : kTimeSlice;
    for (int thread = 0; thread < threads; thread++) {
      const int64_t end = queue_on_any(ready, slice);
      if (end > time) time = end;
    }
    sleep_until(time);
  }
}

/// A copy of /proc/self/status that allows all emulated cores.
static int open_status(void) {
  FILE* real = fopen("/proc/thread-self/status", "re");
  const int copy = memfd_create("status", MFD_CLOEXEC);
  if (real == NULL || copy < 0) abort();
  for (char line[4096]; fgets(line, sizeof line, real) != NULL;) {
    if (strstr(line, "Cpus_allowed_list:") == line) {
      dprintf(copy, "Cpus_allowed_list:\t0-%d\n", core_count - 1);
    } else {
      dprintf(copy, "%s", line);
    }
  }
  fclose(real);
  lseek(copy, 0, SEEK_SET);
  return copy;
}

int open64(const char* path, int flags, ...) {
  if (strcmp(path, "/proc/self/status") == 0) return open_status();
  va_list rest;
  va_start(rest, flags);
  const int creates = (flags & O_CREAT) != 0 || (flags & O_TMPFILE) == O_TMPFILE;
  const mode_t mode = creates ? va_arg(rest, mode_t) : 0;
  va_end(rest);
  return openat(AT_FDCWD, path, flags, mode);
}

int access(const char* path, int mode) {
  int threads;
  long microseconds;
  if (sscanf(path, "/manycore/compute/%d/%ld", &threads, &microseconds) != 2)
    return faccessat(AT_FDCWD, path, mode, 0);
  compute(threads, 1000LL * microseconds);
  return 0;
}

int sched_setaffinity(pid_t thread, size_t bytes, const cpu_set_t* set) {
  const int is_own_thread = thread == 0 && gettid() != getpid();
  memcpy(is_own_thread ? &thread_cores : &process_cores, set, sizeof(cores_t));
  return bytes < sizeof(cores_t) ? -1 : 0;
}

int sched_getaffinity(pid_t thread, size_t bytes, cpu_set_t* set) {
  const cores_t cores = bound_cores();
  memset(set, 0, bytes);
  if (cores == 0) return syscall(SYS_sched_getaffinity, thread, bytes, set) < 0 ? -1 : 0;
  memcpy(set, &cores, sizeof cores);
  return 0;
}

int sched_yield(void) {
  sleep_until(read_clock() + kYieldTime);
  return 0;
}

ssize_t process_vm_readv(pid_t process, const struct iovec* local, unsigned long local_count,
                         const struct iovec* remote, unsigned long remote_count,
                         unsigned long flags) {
  const int64_t ready = read_clock();
  const ssize_t bytes =
      syscall(SYS_process_vm_readv, process, local, local_count, remote, remote_count, flags);
  if (bytes > kLongestFreeCopy && process != getpid())
    sleep_until(queue_on_any(ready, (int64_t)(copy_time_per_byte * (double)bytes)));
  return bytes;
}
