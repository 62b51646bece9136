"""The viewer. A frame is described once, and painted by OpenGL for a window or Pillow for a file.

feed → model → scene → frame → gl_painter or pillow_painter
"""
