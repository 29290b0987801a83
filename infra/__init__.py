"""Deployment files, and a cluster of several hosts on one machine."""
