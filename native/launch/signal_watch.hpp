#pragma once

#include <cstdint>
#include <string>

// Counts the signals that reach this process, so that a thread can learn of one without an event
// loop. Any thread may call these.
namespace tsmpi {

/// Starts counting, until as many calls of `unwatch_signal` have followed. With `chains`, the
/// signal's present handler goes on being called. Throws if the signal cannot be caught.
void watch_signal(int number, bool chains);
void unwatch_signal(int number);

/// How often the signal has arrived while it was watched.
uint32_t signal_count(int number);

/// From now on, SIGUSR1 writes the text before it ends this process. Call it once at most.
void write_on_user_signal(int descriptor, std::string text);

/// From now on, SIGALRM has this process send itself SIGTERM.
void terminate_on_alarm();

}  // namespace tsmpi
