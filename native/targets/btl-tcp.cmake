add_library(tcp STATIC
  btl/tcp/courier.cpp
  btl/tcp/endpoint.cpp
  btl/tcp/reading.cpp
  btl/tcp/transport.cpp
  btl/tcp/writing.cpp)
target_link_libraries(tcp PUBLIC net)

add_addon(btl-tcp tcp btl/tcp/addon.cpp)
