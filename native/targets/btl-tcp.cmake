add_library(tcp STATIC
  btl/tcp/background_writer.cpp
  btl/tcp/reading.cpp
  btl/tcp/transport.cpp
  btl/tcp/writing.cpp)
target_link_libraries(tcp PUBLIC net rdma)

add_addon(btl-tcp tcp binding/transports/tcp_addon.cpp)
