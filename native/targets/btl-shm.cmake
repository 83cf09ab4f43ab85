add_library(shm OBJECT
  btl/shm/calibration.cpp
  btl/shm/peer.cpp
  btl/shm/transfers.cpp
  btl/shm/transport.cpp)
target_link_libraries(shm PUBLIC rdma)

add_addon(btl-shm shm binding/transports/shm_addon.cpp)
