"""`selfcheck`"""
