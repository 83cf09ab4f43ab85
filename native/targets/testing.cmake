add_addon(testing "" binding/probe.cpp)
