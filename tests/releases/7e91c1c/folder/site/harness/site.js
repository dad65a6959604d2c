Data.receive("site",{"format":2,"views":["town"]});
