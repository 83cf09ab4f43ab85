add_library(net STATIC
  btl/common/connector.cpp
  btl/common/dial.cpp
  btl/common/handshake.cpp
  btl/common/hub.cpp
  btl/common/hub_events.cpp
  btl/common/link_watch.cpp
  btl/common/socket.cpp)
target_link_libraries(net PUBLIC Threads::Threads)
