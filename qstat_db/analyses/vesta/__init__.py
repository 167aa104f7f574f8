"""`run vesta`: do neighbouring cases share their exposure traces?"""
