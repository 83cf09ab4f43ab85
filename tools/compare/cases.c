// The comparison's cases for a C MPI. cases.ts has the same, and describes the method.
#include <mpi.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "conjugate_gradient.h"

#define WORLD MPI_COMM_WORLD
#define COUNT(array) ((int)(sizeof(array) / sizeof *(array)))

enum { kBatches = 7, kWindow = 64, kDirections = 27, kMaxRequests = 2 * kWindow };
enum { kPageBytes = 4096, kLengthStride = 37, kSpread = 4 };
static const double kBatchSeconds = 0.02;

static int rank, size, amount, turn;
static char *input, *output;
static MPI_Request requests[kMaxRequests];
static int persistent;
static MPI_Datatype layout;
static MPI_Comm ring;
static MPI_Win window;
static bool pauses;
static double paused_seconds;

static void pause_and_wait(int count) {
  if (pauses) {
    const double start = MPI_Wtime();
    const long nanoseconds = 1000000L + amount;
    nanosleep(&(struct timespec){nanoseconds / 1000000000, nanoseconds % 1000000000}, NULL);
    paused_seconds += MPI_Wtime() - start;
  }
  MPI_Waitall(count, requests, MPI_STATUSES_IGNORE);
}

static void pingpong(void) {
  for (int sender = 0; sender < 2; sender++) {
    if (rank == sender)
      MPI_Send(input, amount, MPI_BYTE, 1 - rank, 0, WORLD);
    else
      MPI_Recv(input, amount, MPI_BYTE, sender, 0, WORLD, MPI_STATUS_IGNORE);
  }
}

static void stream(void) {
  for (int slot = 0; slot < kWindow; slot++) {
    char* part = input + (size_t)slot * amount;
    if (rank == 0)
      MPI_Isend(part, amount, MPI_BYTE, 1, 0, WORLD, &requests[slot]);
    else
      MPI_Irecv(part, amount, MPI_BYTE, 0, 0, WORLD, &requests[slot]);
  }
  MPI_Waitall(kWindow, requests, MPI_STATUSES_IGNORE);
  if (rank == 0)
    MPI_Recv(output, 0, MPI_BYTE, 1, 0, WORLD, MPI_STATUS_IGNORE);
  else
    MPI_Send(output, 0, MPI_BYTE, 0, 0, WORLD);
}

static void exchange(void) {
  MPI_Irecv(output, amount, MPI_BYTE, 1 - rank, 0, WORLD, &requests[0]);
  MPI_Isend(input, amount, MPI_BYTE, 1 - rank, 0, WORLD, &requests[1]);
  pause_and_wait(2);
}

static void barrier(void) { MPI_Barrier(WORLD); }
static void bcast(void) { MPI_Bcast(input, amount, MPI_BYTE, turn++ % size, WORLD); }
static void alltoall(void) {
  MPI_Alltoall(input, amount, MPI_BYTE, output, amount, MPI_BYTE, WORLD);
}
static void allgather(void) {
  MPI_Allgather(input, amount, MPI_BYTE, output, amount, MPI_BYTE, WORLD);
}
static void sendrecv(void) {
  MPI_Sendrecv(input, amount, MPI_BYTE, 1 - rank, 0, output, amount, MPI_BYTE, 1 - rank, 0, WORLD,
               MPI_STATUS_IGNORE);
}

static int next_length(void) { return (turn = (turn + kLengthStride) % amount) + 1; }
static void bcast_varying(void) {
  const int length = next_length();
  MPI_Bcast(input, length, MPI_BYTE, length % size, WORLD);
}
static void alltoall_varying(void) {
  const int length = next_length();
  int counts[size], starts[size];
  for (int block = 0; block < size; block++) {
    counts[block] = length;
    starts[block] = block * length;
  }
  MPI_Alltoallv(input, counts, starts, MPI_BYTE, output, counts, starts, MPI_BYTE, WORLD);
}

static void allreduce(void) {
  MPI_Allreduce(input, output, amount / 8, MPI_DOUBLE, MPI_SUM, WORLD);
}

static void iallreduce(void) {
  MPI_Iallreduce(input, output, amount / 8, MPI_DOUBLE, MPI_SUM, WORLD, requests);
  pause_and_wait(1);
}

// The cells of a cube that lie next to the neighbour in a direction, or the ghosts beyond them.
static MPI_Datatype side_of(int direction, bool ghosts) {
  int shape[3], extent[3], start[3];
  for (int axis = 2; axis >= 0; axis--, direction /= 3) {
    const int step = direction % 3 - 1;
    shape[axis] = amount + 2;
    extent[axis] = step == 0 ? amount : 1;
    start[axis] = (step > 0 ? amount : 1) + (ghosts ? step : 0);
  }
  MPI_Datatype type;
  MPI_Type_create_subarray(3, shape, extent, start, MPI_ORDER_C, MPI_DOUBLE, &type);
  MPI_Type_commit(&type);
  return type;
}

static void prepare_halo(void) {
  for (int direction = 0; direction < kDirections; direction++) {
    const int opposite = kDirections - 1 - direction;
    const int peer = (rank + size + direction / 9 - 1) % size;
    if (direction == opposite) continue;
    MPI_Recv_init(input, 1, side_of(direction, true), peer, opposite, WORLD,
                  &requests[persistent++]);
    MPI_Send_init(input, 1, side_of(direction, false), peer, direction, WORLD,
                  &requests[persistent++]);
  }
}

static void halo(void) {
  MPI_Startall(persistent, requests);
  MPI_Waitall(persistent, requests, MPI_STATUSES_IGNORE);
}

static void prepare_strided(void) {
  MPI_Type_vector(amount / 8, 1, kSpread, MPI_DOUBLE, &layout);
  MPI_Type_commit(&layout);
}

static void prepare_indexed(void) {
  const int count = amount / 8;
  int* places = malloc(count * sizeof *places);
  for (int at = 0; at < count; at++) places[at] = kSpread * at + at % 3;
  MPI_Type_create_indexed_block(count, 1, places, MPI_DOUBLE, &layout);
  MPI_Type_commit(&layout);
  free(places);
}

static void layout_pingpong(void) {
  for (int sender = 0; sender < 2; sender++) {
    if (rank == sender)
      MPI_Send(input, 1, layout, 1 - rank, 0, WORLD);
    else
      MPI_Recv(input, 1, layout, sender, 0, WORLD, MPI_STATUS_IGNORE);
  }
}

static void prepare_ring(void) { MPI_Cart_create(WORLD, 1, &size, (int[]){1}, 0, &ring); }
static void neighbors(void) {
  MPI_Neighbor_alltoall(input, amount, MPI_BYTE, output, amount, MPI_BYTE, ring);
}

static void prepare_window(void) {
  void* part;
  MPI_Win_allocate(amount, 1, MPI_INFO_NULL, WORLD, &part, &window);
  memset(part, 0, amount);
  MPI_Barrier(WORLD);
  MPI_Win_lock_all(0, window);
}

static void put(void) {
  MPI_Put(input, amount, MPI_BYTE, 1 - rank, 0, amount, MPI_BYTE, window);
  MPI_Win_flush(1 - rank, window);
}
static void get(void) {
  MPI_Get(output, amount, MPI_BYTE, 1 - rank, 0, amount, MPI_BYTE, window);
  MPI_Win_flush(1 - rank, window);
}
static void accumulate(void) {
  const int count = amount / 8;
  MPI_Accumulate(input, count, MPI_DOUBLE, 1 - rank, 0, count, MPI_DOUBLE, MPI_SUM, window);
  MPI_Win_flush(1 - rank, window);
}
static void fetch_add(void) {
  MPI_Fetch_and_op((int[]){1}, output, MPI_INT, 1 - rank, 0, MPI_SUM, window);
  MPI_Win_flush(1 - rank, window);
}

// The file has a cube of doubles, and each rank a slab of it along the fastest axis.
static MPI_File file;
static int slab_count;

static void write_slab(void) {
  MPI_File_write_at_all(file, 0, input, slab_count, MPI_DOUBLE, MPI_STATUS_IGNORE);
}
static void read_slab(void) {
  MPI_File_read_at_all(file, 0, output, slab_count, MPI_DOUBLE, MPI_STATUS_IGNORE);
}
static void prepare_file(void) {
  const int width = amount / size;
  slab_count = amount * amount * width;
  MPI_Type_create_subarray(3, (int[]){amount, amount, amount}, (int[]){amount, amount, width},
                           (int[]){0, 0, rank * width}, MPI_ORDER_C, MPI_DOUBLE, &layout);
  MPI_Type_commit(&layout);
  MPI_File_open(WORLD, "cube.bin", MPI_MODE_CREATE | MPI_MODE_RDWR | MPI_MODE_DELETE_ON_CLOSE,
                MPI_INFO_NULL, &file);
  MPI_File_set_view(file, 0, MPI_DOUBLE, layout, "native", MPI_INFO_NULL);
  write_slab();
}

static Solver solver;
static void prepare_solver_case(void) { solver = prepare_solver(rank, size, amount); }
static void whole_solver(void) { solve(&solver); }
static void solver_communication(void) {
  const double start = MPI_Wtime();
  const double communicating = solve(&solver);
  paused_seconds += MPI_Wtime() - start - communicating;
}

typedef struct {
  const char* name;
  void (*step)(void);
  int messages;
  void (*prepare)(void);
} Case;

// The first whose name starts the argument is taken.
static const Case kCases[] = {
    {"bcast-varying", bcast_varying, 1},
    {"alltoall-varying", alltoall_varying, 1},
    {"allgather", allgather, 1},
    {"sendrecv", sendrecv, 1},
    {"pingpong", pingpong, 2},
    {"stream", stream, kWindow},
    {"exchange", exchange, 1},
    {"barrier", barrier, 1},
    {"bcast", bcast, 1},
    {"alltoall", alltoall, 1},
    {"allreduce", allreduce, 1},
    {"iallreduce", iallreduce, 1},
    {"halo", halo, 1, prepare_halo},
    {"strided", layout_pingpong, 2, prepare_strided},
    {"indexed", layout_pingpong, 2, prepare_indexed},
    {"neighbors", neighbors, 1, prepare_ring},
    {"put", put, 1, prepare_window},
    {"get", get, 1, prepare_window},
    {"accumulate", accumulate, 1, prepare_window},
    {"fetch-add", fetch_add, 1, prepare_window},
    {"write", write_slab, 1, prepare_file},
    {"read", read_slab, 1, prepare_file},
    {"solver-communication", solver_communication, 1, prepare_solver_case},
    {"solver", whole_solver, 1, prepare_solver_case},
};

static double time_batch(const Case* chosen, int steps) {
  MPI_Barrier(WORLD);
  paused_seconds = 0;
  double seconds = -MPI_Wtime();
  for (int step = 0; step < steps; step++) chosen->step();
  seconds += MPI_Wtime();
  MPI_Bcast(&seconds, 1, MPI_DOUBLE, 0, WORLD);
  return seconds;
}

static int ascending(const void* one, const void* other) {
  return *(const double*)one < *(const double*)other ? -1 : 1;
}

// Two blocks in a row from malloc can lie 16 bytes apart within a page. Some processors copy
// between those several times slower, which would count against the MPI.
static char* page_aligned(size_t bytes) {
  return memset(aligned_alloc(kPageBytes, (bytes / kPageBytes + 1) * kPageBytes), 1, bytes);
}

static double measure(const Case* chosen) {
  const size_t edge = (size_t)amount + 2;
  const size_t blocks = chosen->step == stream            ? kWindow
                        : chosen->step == layout_pingpong ? kSpread
                                                          : size;
  const int is_cube = chosen->step == halo || chosen->prepare == prepare_file;
  const size_t bytes = is_cube ? 8 * edge * edge * edge : blocks * amount + 1;
  input = page_aligned(bytes);
  output = page_aligned(bytes);
  if (chosen->prepare) chosen->prepare();

  int steps = 2;
  turn = 0;
  while (time_batch(chosen, steps) < kBatchSeconds || time_batch(chosen, steps) < kBatchSeconds)
    steps *= 2;
  double times[kBatches];
  for (int batch = 0; batch < kBatches; batch++) {
    times[batch] = time_batch(chosen, steps);
    times[batch] -= paused_seconds;
  }
  qsort(times, kBatches, sizeof *times, ascending);

  while (persistent > 0) MPI_Request_free(&requests[--persistent]);
  if (chosen->prepare == prepare_file) MPI_File_close(&file);
  if (chosen->step == layout_pingpong || chosen->prepare == prepare_file) MPI_Type_free(&layout);
  if (chosen->prepare == prepare_solver_case) free(solver.right);
  if (chosen->prepare == prepare_ring) MPI_Comm_free(&ring);
  if (chosen->prepare == prepare_window) {
    MPI_Win_unlock_all(window);
    MPI_Win_free(&window);
  }
  free(input);
  free(output);
  return 1e6 * times[kBatches / 2] / steps / chosen->messages;
}

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  MPI_Comm_rank(WORLD, &rank);
  MPI_Comm_size(WORLD, &size);
  for (char** word = argv + 1; *word; word++) {
    const Case* chosen = kCases;
    while (strncmp(chosen->name, *word, strlen(chosen->name)) != 0)
      if (++chosen == kCases + COUNT(kCases)) MPI_Abort(WORLD, 2);
    pauses = strstr(*word, "-paused") != NULL;
    amount = atoi(strchr(*word, ':') + 1);
    const double microseconds = measure(chosen);
    struct timespec end;
    clock_gettime(CLOCK_MONOTONIC, &end);
    if (rank == 0) printf("%f %f\n", microseconds, end.tv_sec + 1e-9 * end.tv_nsec);
  }
  return MPI_Finalize();
}
