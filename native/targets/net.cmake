add_library(net STATIC
  btl/common/connector.cpp
  btl/common/connect_attempt.cpp
  btl/common/handshake.cpp
  btl/common/mux.cpp
  btl/common/mux_events.cpp
  btl/common/keepalive.cpp
  btl/common/socket.cpp)
target_link_libraries(net PUBLIC Threads::Threads)
