#include "btl/verbs/probe.hpp"

#include <stdexcept>
#include <thread>

namespace tsmpi::verbs {
namespace {

/// The largest MTU of verbs. A switch with a smaller one would let a shorter write through.
constexpr uint32_t kProbeBytes = 4096;
constexpr std::chrono::microseconds kPollInterval{100};

}  // namespace

Probe::Probe(const PortOptions& options)
    : port_(options),
      memory_(kProbeBytes),
      domain_(checked(::ibv_alloc_pd(port_.context.get()), "ibv_alloc_pd")),
      registration_(checked(ibv_reg_mr(domain_.get(), memory_.data(), memory_.size(),
                                       IBV_ACCESS_LOCAL_WRITE | IBV_ACCESS_REMOTE_WRITE),
                            "a page cannot be locked in memory (see ulimit -l)")),
      completions_(
          checked(::ibv_create_cq(port_.context.get(), 2, nullptr, nullptr, 0), "ibv_create_cq")),
      outgoing_(create_pair()),
      incoming_(create_pair()),
      address_{.outgoing = initialize_pair(outgoing_.get(), port_),
               .incoming = initialize_pair(incoming_.get(), port_),
               .memory = reinterpret_cast<uintptr_t>(memory_.data()),
               .key = registration_->rkey} {}

ibv_qp* Probe::create_pair() const {
  ibv_qp_init_attr wanted{
      .send_cq = completions_.get(),
      .recv_cq = completions_.get(),
      .cap = {.max_send_wr = 1, .max_recv_wr = 1, .max_send_sge = 1, .max_recv_sge = 1},
      .qp_type = IBV_QPT_RC};
  return checked(::ibv_create_qp(domain_.get(), &wanted), "ibv_create_qp");
}

void Probe::accept(const Address& source) {
  connect_pair(incoming_.get(), port_, address_.incoming, source.outgoing, 0);
}

void Probe::write(const Address& target, std::chrono::nanoseconds timeout) {
  connect_pair(outgoing_.get(), port_, address_.outgoing, target.incoming,
               acknowledge_timeout(timeout));
  ibv_sge whole{.addr = address_.memory, .length = kProbeBytes, .lkey = registration_->lkey};
  ibv_send_wr request{.sg_list = &whole,
                      .num_sge = 1,
                      .opcode = IBV_WR_RDMA_WRITE,
                      .send_flags = IBV_SEND_SIGNALED};
  request.wr.rdma = {.remote_addr = target.memory, .rkey = static_cast<uint32_t>(target.key)};
  ibv_send_wr* refused = nullptr;
  check_status(::ibv_post_send(outgoing_.get(), &request, &refused), "ibv_post_send");

  const auto deadline = std::chrono::steady_clock::now() + timeout;
  ibv_wc completion{};
  for (bool is_late = false; ::ibv_poll_cq(completions_.get(), 1, &completion) <= 0;) {
    if (is_late) throw std::runtime_error("no RDMA packet gets through");
    std::this_thread::sleep_for(kPollInterval);
    is_late = std::chrono::steady_clock::now() >= deadline;
  }
  if (completion.status != IBV_WC_SUCCESS)
    throw std::runtime_error(std::string("an RDMA write fails: ") +
                             ::ibv_wc_status_str(completion.status));
}

}  // namespace tsmpi::verbs
