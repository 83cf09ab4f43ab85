# Without libibverbs there is no such addon, and the component says so.
find_path(VERBS_HEADERS infiniband/verbs.h)
find_library(VERBS_LIBRARY ibverbs)
if(VERBS_HEADERS AND VERBS_LIBRARY)
  include_directories(SYSTEM ${VERBS_HEADERS})
  add_addon(btl-verbs "net;${VERBS_LIBRARY}"
    binding/transports/verbs_addon.cpp
    btl/verbs/endpoint.cpp
    btl/verbs/port.cpp
    btl/verbs/probe.cpp
    btl/verbs/queue_group.cpp
    btl/verbs/queue_pair.cpp
    btl/verbs/queues.cpp
    btl/verbs/traffic.cpp
    btl/verbs/transport.cpp)
endif()
