#pragma once

#include <map>
#include <memory>
#include <mutex>
#include <string>

namespace tsmpi {

/// Objects that the threads of one process share by name. An object lasts as long as one of them
/// holds it; if there is none, `find` calls `make()`.
template <class T>
class ByName {
 public:
  template <class Make>
  static std::shared_ptr<T> find(const std::string& name, Make make) {
    Table& all = table();
    const std::scoped_lock inside(all.mutex);
    std::erase_if(all.entries, [](const auto& entry) { return entry.second.expired(); });
    std::shared_ptr<T> found = all.entries[name].lock();
    if (!found) all.entries[name] = found = make();
    return found;
  }

 private:
  struct Table {
    std::mutex mutex;
    std::map<std::string, std::weak_ptr<T>> entries;
  };

  static Table& table() {
    // Never destroyed, since worker threads may outlast the process's exit handlers.
    static Table& all = *new Table;
    return all;
  }
};

}  // namespace tsmpi
