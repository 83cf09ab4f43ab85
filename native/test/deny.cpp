// Runs a command for which some system calls fail with EPERM, as under a container's seccomp
// profile.
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <cerrno>
#include <cstddef>
#include <cstdint>
#include <cstdio>
#include <vector>

// The headers of Linux before 5.6 lack it. Its number is the same on every processor.
#ifndef SYS_pidfd_getfd
#define SYS_pidfd_getfd 438  // NOLINT(readability-identifier-naming)
#endif

int main(int /*count*/, char** words) {
  std::vector<sock_filter> steps{BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(seccomp_data, nr))};
  for (const long call : {SYS_process_vm_readv, SYS_process_vm_writev, SYS_userfaultfd,
                          SYS_pidfd_getfd, SYS_sched_setscheduler}) {
    steps.push_back(BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, static_cast<uint32_t>(call), 0, 1));
    steps.push_back(BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | EPERM));
  }
  steps.push_back(BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW));
  const sock_fprog filter{.len = static_cast<uint16_t>(steps.size()), .filter = steps.data()};
  if (::prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0 &&
      ::prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter) == 0)
    ::execvp(words[1], words + 1);
  std::perror("deny");
  return 1;
}
