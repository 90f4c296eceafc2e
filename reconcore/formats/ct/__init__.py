"""CT scans: Data Exchange, NXtomo, ALS, TOMCAT and folders of TIFF files."""
