add_library(net STATIC
  net/connector.cpp
  net/dial.cpp
  net/handshake.cpp
  net/hub.cpp
  net/hub_events.cpp
  net/link_watch.cpp
  net/socket.cpp)
target_link_libraries(net PUBLIC Threads::Threads)
