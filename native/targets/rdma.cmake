add_library(rdma STATIC btl/common/software_rdma.cpp)
