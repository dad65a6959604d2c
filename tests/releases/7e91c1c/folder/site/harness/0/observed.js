Data.receive("0/observed",{"values":{"shape":[2,4],"size":4,"packed":"eAFjQAOHtm17tm3Zsg9OUAAAVGoIFw=="}});
