"""demsmith:coregister"""
