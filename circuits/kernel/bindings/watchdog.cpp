// The command line's last resort. Python code and our native loops poll their budget, but a library call may hold the
// interpreter for long. This thread then ends the process as a limit would have.
#include <unistd.h>

#include <cstdio>
#include <set>

#ifdef __GLIBC__
#include <malloc.h>
#endif

#include "binding.hpp"

namespace treetally {
namespace {

struct Watched {
  std::mutex mutex;
  std::string stage;
  std::set<std::string> unfinished;  // files
};

Watched& watched() {
  static Watched& state = *new Watched;  // never destroyed, since the thread runs until the process ends
  return state;
}

// 0 where the system does not say.
u64 resident_bytes([[maybe_unused]] bool trim) {
#ifdef __GLIBC__
  if (trim) malloc_trim(0);
#endif
  unsigned long long size = 0, pages = 0;
  if (std::FILE* file = std::fopen("/proc/self/statm", "r")) {
    if (std::fscanf(file, "%llu %llu", &size, &pages) != 2) pages = 0;
    std::fclose(file);
  }
  return pages * u64(sysconf(_SC_PAGESIZE));
}

[[noreturn]] void end_process(const std::string& reason) {
  watched().mutex.lock();
  for (const std::string& path : watched().unfinished) unlink(path.c_str());
  std::fprintf(stderr, "%s%s\n", reason.c_str(), watched().stage.c_str());
  _exit(3);
}

std::atomic<bool> keeps_time{true};

void watch(double seconds, const std::string& if_late, u64 bytes, const std::string& if_large) {
  std::thread([=, start = std::chrono::steady_clock::now()] {
    for (;; std::this_thread::sleep_for(std::chrono::milliseconds(10))) {
      if (keeps_time && std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count() > seconds) end_process(if_late);
      if (resident_bytes(false) > bytes && resident_bytes(true) > bytes) end_process(if_large);
    }
  }).detach();
}

}  // namespace

void bind_watchdog(py::module_& module) {
  module.def("resident_bytes", &resident_bytes);
  module.def("watch", &watch);
  module.def("watch_no_time", [] { keeps_time = false; });
  module.def("note_stage", [](const py::bytes& stage) {
    std::lock_guard<std::mutex> lock(watched().mutex);
    watched().stage = view_of(stage);
  });
  module.def("note_unfinished", [](const py::bytes& name, bool unfinished) {
    const std::string path(view_of(name));
    std::lock_guard<std::mutex> lock(watched().mutex);
    unfinished ? void(watched().unfinished.insert(path)) : void(watched().unfinished.erase(path));
  });
}

}  // namespace treetally
