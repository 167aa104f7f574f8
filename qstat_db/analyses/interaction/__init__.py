"""`run interaction`: were cases who lived close together diagnosed close together?"""
