Data.receive("0/residuals-2",{"values":{"shape":[2,4],"size":4,"packed":"eAFjgIKzb2a9YTh7NjHlnC5DQqPHXEdHx4MOjo4HAaB+C2c="}});
