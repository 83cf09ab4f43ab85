add_library(shm OBJECT
  btl/shm/calibration.cpp
  btl/shm/neighbour.cpp
  btl/shm/transfers.cpp
  btl/shm/transport.cpp)

add_addon(btl-shm shm btl/shm/addon.cpp)
