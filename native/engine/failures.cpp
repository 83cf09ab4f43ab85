// The text for each way in which a request can fail. It is here, and TypeScript asks for it,
// because a collective with protected buffers can fail while no JavaScript is able to run.
#include <string>

#include "engine/engine.hpp"
#include "util/limits.hpp"

namespace tsmpi {

std::string Engine::describe_failure(const Completion& failure) {
  const std::string rank = "rank " + std::to_string(failure.peer);
  const std::string bytes = std::to_string(failure.bytes) + " bytes";
  switch (failure.status) {
    case StatusCode::PeerEnded: return rank + " has ended without making the matching call";
    case StatusCode::PeerLost: return rank + " cannot be reached: " + describe_loss(failure.peer);
    case StatusCode::Mismatched:
      return rank + " sent " + bytes + " where " + std::to_string(failure.expected_bytes) +
             " were expected. All ranks must make the same call, with lengths and types that agree";
    case StatusCode::Faulted: return describe_fault();
    case StatusCode::NoMemory:
      return bytes + " cannot be allocated: " +
             (failure.bytes > limit_of(RLIMIT_FSIZE) && !heap_->why_private().empty()
                  ? heap_->why_private()
                  : describe_memory_limit());
    case StatusCode::NotRegistered:
      return bytes + " cannot be locked in memory (see \"ulimit -l\")";
    case StatusCode::Revoked: return "the communicator has been revoked";
    case StatusCode::Refused:
      return rank + " has refused the access, which lies outside its open windows";
    case StatusCode::HolderGone:
      return rank + " holds the lock, and " +
             (peer(failure.peer).ending == StatusCode::PeerEnded
                  ? "has ended without unlocking"
                  : std::string("cannot be reached: ") + describe_loss(failure.peer));
    default: return rank + " gave up its side of the message";
  }
}

}  // namespace tsmpi
