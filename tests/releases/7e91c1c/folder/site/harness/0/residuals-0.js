Data.receive("0/residuals-0",{"values":{"shape":[2,4],"size":4,"packed":"eAFjQAMCBQcmNDxgeOHo6HBwv4PjQQA/Wwed"}});
