// For LD_PRELOAD over libibverbs. It reports on stdout what the transport has made, and answers the
// question about the order of data as mlx5 does, which soft-RoCE cannot.
#include <dlfcn.h>
#include <infiniband/verbs.h>
#include <unistd.h>

#include <cstdlib>
#include <string>

namespace {

template <class Function>
Function* real_function(Function* /*own*/, const char* name) {
  return reinterpret_cast<Function*>(::dlsym(RTLD_NEXT, name));
}

void report(const std::string& what) {
  const std::string line = "spy: " + what + "\n";
  [[maybe_unused]] const ssize_t count = ::write(STDOUT_FILENO, line.data(), line.size());
}

/// As the kernel has them.
ibv_qp_attr attributes_of(ibv_qp* pair) {
  ibv_qp_attr attributes{};
  ibv_qp_init_attr initial{};
  ::ibv_query_qp(pair, &attributes, IBV_QP_DEST_QPN, &initial);
  return attributes;
}

}  // namespace

extern "C" {

[[gnu::visibility("default")]] ibv_cq* ibv_create_cq(ibv_context* context, int cqe,
                                                     void* cq_context, ibv_comp_channel* channel,
                                                     int comp_vector) {
  if (channel != nullptr) report("completion queue of " + std::to_string(cqe));
  return real_function(ibv_create_cq, "ibv_create_cq")(context, cqe, cq_context, channel,
                                                       comp_vector);
}

[[gnu::visibility("default")]] int ibv_modify_qp(ibv_qp* qp, ibv_qp_attr* attr, int attr_mask) {
  if ((attr_mask & IBV_QP_AV) != 0) {
    report("service level " + std::to_string(attr->ah_attr.sl) + ", traffic class " +
           std::to_string(attr->ah_attr.grh.traffic_class));
  }
  return real_function(ibv_modify_qp, "ibv_modify_qp")(qp, attr, attr_mask);
}

/// With SPY_REORDERS set, only a queue pair that is connected to itself keeps the order.
[[gnu::visibility("default")]] int ibv_query_qp_data_in_order(ibv_qp* qp, ibv_wr_opcode /*op*/,
                                                              uint32_t /*flags*/) {
  const bool reorders = std::getenv("SPY_REORDERS") != nullptr;  // NOLINT(concurrency-mt-unsafe)
  const bool in_order =
      qp->state == IBV_QPS_RTS && (!reorders || attributes_of(qp).dest_qp_num == qp->qp_num);
  report(in_order ? "in order" : "in no order");
  return static_cast<int>(in_order);
}

}  // extern "C"
