#include "binding/loans.hpp"

#include <cstdint>
#include <map>
#include <mutex>
#include <stdexcept>

#include "binding/backing_store.hpp"
#include "binding/values.hpp"
#include "binding/views.hpp"

namespace tsmpi {
namespace {

using Info = const Napi::CallbackInfo&;

struct Loan {
  Bytes memory;
  BackingStore store;
};

/// The loans that no thread has taken yet.
struct Loans {
  std::mutex mutex;
  std::map<int64_t, Loan> open;
  int64_t last = 0;
};

Loans& loans() {
  // It is never destroyed, since V8 may be gone by then.
  static auto* const all = new Loans;
  return *all;
}

Napi::Value lend(Info info) {
  Loan loan{.memory = view_of(info[0]), .store = backing_store_of(info[0])};
  Loans& all = loans();
  const std::scoped_lock inside(all.mutex);
  all.open.emplace(++all.last, std::move(loan));
  return Napi::Number::New(info.Env(), static_cast<double>(all.last));
}

Loan take(int64_t number) {
  Loans& all = loans();
  const std::scoped_lock inside(all.mutex);
  auto entry = all.open.extract(number);
  if (entry.empty()) throw std::out_of_range("no such loan");
  return std::move(entry.mapped());
}

Napi::Value borrow(Info info) {
  Loan loan = take(info[0].As<Napi::Number>().Int64Value());
  return create_external_buffer(info.Env(), loan.memory, [store = std::move(loan.store)] {});
}

void give_back(Info info) { detach_external_buffer(info[0].As<Napi::ArrayBuffer>()); }

}  // namespace

void add_loan_functions(Napi::Object exports) {
  add_function(exports, "lend", lend);
  add_function(exports, "borrow", borrow);
  add_function(exports, "giveBack", give_back);
}

}  // namespace tsmpi
