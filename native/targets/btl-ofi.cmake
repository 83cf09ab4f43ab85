# Without libfabric's headers there is no such addon, and the component says so. The library itself
# is loaded at run time.
find_path(OFI_HEADERS rdma/fabric.h)
if(OFI_HEADERS)
  add_addon(btl-ofi "net;${CMAKE_DL_LIBS}"
    binding/transports/ofi_addon.cpp
    btl/ofi/background.cpp
    btl/ofi/completions.cpp
    btl/ofi/endpoint.cpp
    btl/ofi/fabric.cpp
    btl/ofi/library.cpp
    btl/ofi/operations.cpp
    btl/ofi/progress_thread.cpp
    btl/ofi/providers.cpp
    btl/ofi/regions.cpp
    btl/ofi/traffic.cpp
    btl/ofi/transport.cpp)
  target_include_directories(btl-ofi SYSTEM PRIVATE ${OFI_HEADERS})
endif()
