"""The HTTP server: its routes, the guard in front of them, and the web page.

Routes are thin: each reads its parameters, asks a question of the package above, and sends the answer as JSON.
"""
