Data.receive("0/residuals-3",{"values":{"shape":[2,4],"size":4,"packed":"eAFjQAcCDQUNHQ4LDjg6HHRwdDwIADHKBm4="}});
